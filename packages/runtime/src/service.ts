/** What a role runs on top of its host and its gossip. */
export interface Service {
  /** Resolves once the member can serve. */
  start(): Promise<void>;
  /** Hands the member's work to the others, while it is still in the gossip. */
  drain(): Promise<void>;
  close(): Promise<void>;
}
