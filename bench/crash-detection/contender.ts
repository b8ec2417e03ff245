export const MEMBERS = 5;

/** A cluster of `MEMBERS` real processes with default settings. */
export interface Contender {
  readonly name: string;
  /** Resolves when every member sees every other as alive. */
  settled(): Promise<void>;
  kill(index: number): Promise<void>;
  restart(index: number): Promise<void>;
  /** How often the observer's log has called the subject dead. */
  verdicts(observer: number, subject: number): number;
  close(): Promise<void>;
}
