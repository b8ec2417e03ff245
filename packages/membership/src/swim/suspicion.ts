/**
 * How long a suspect has to refute (Dadgar, Phillips and Currey, "Lifeguard: Local Health Awareness for More
 * Accurate Failure Detection"). One accuser may itself be the sick one, so the wait starts long and shrinks
 * as others confirm by their own probes.
 */
import type { Timing } from "./timing.js";

const UNCONFIRMED_MULTIPLIER = 6;
const CONFIRMATIONS = 2;

export class Suspicion {
  private readonly startedAtMs: number;
  private readonly shortestMs: number;
  /** Fewer in a cluster too small to give them all. */
  private expected: number;
  private readonly accusers: Set<string>;
  private isCertain: boolean;
  /** Whether the suspect has been told once more, shortly before the deadline. */
  hadLastCall = false;

  constructor(accuser: string, clusterSize: number, nowMs: number, timing: Timing) {
    this.startedAtMs = nowMs;
    // The paper lengthens the wait from ten members on, so that a refutation has time to reach everyone. Here each
    // member asks the suspect itself before the deadline, so a hundred members need no more time than ten.
    this.shortestMs = timing.suspicionMs * Math.max(1, Math.log10(clusterSize) - 1);
    this.expected = Math.min(CONFIRMATIONS, clusterSize - 2);
    this.accusers = new Set([accuser]);
    this.isCertain = this.expected <= 0;
  }

  get deadlineMs(): number {
    const certainty = this.isCertain ? 1 : Math.log(this.accusers.size) / Math.log(this.expected + 1);
    const multiplier = UNCONFIRMED_MULTIPLIER - (UNCONFIRMED_MULTIPLIER - 1) * certainty;
    return this.startedAtMs + this.shortestMs * multiplier;
  }

  /** True if this shortened the wait, and so is worth passing on. */
  confirm(accuser: string): boolean {
    if (this.isCertain || this.accusers.has(accuser)) return false;
    this.accusers.add(accuser);
    this.isCertain = this.accusers.size > this.expected;
    return true;
  }

  /** A member that has left will confirm nothing. */
  shrink(clusterSize: number): void {
    this.expected = Math.min(this.expected, clusterSize - 2);
    this.isCertain ||= this.accusers.size > this.expected;
  }

  /** Another member has already waited it out. */
  confirmFully(): void {
    this.isCertain = true;
  }
}
