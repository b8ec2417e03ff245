/**
 * Keeps the event loop awake for a moment after a request, while requests keep coming that soon. Going to sleep and
 * being woken costs a lone caller more than its lookup does. This is what Linux's haltpoll does for an idle processor.
 */
import { performance } from "node:perf_hooks";

/** A member whose requests come this close together is already busy for most of its time. */
export const POLL_MS = 0.1;
/** How many requests in a row must come that soon. */
export const STREAK = 16;
/** Polling that fails at once, as on a core shared with the caller, is left off for more requests each time. */
const MAX_BACKOFF = 512;

export class BusyPoll {
  private readonly now: () => number;
  private readonly nextTurn: (task: () => void) => void;
  private handledAtMs = -Infinity;
  private streak = 0;
  private backoff = 0;
  private requestsToSkip = 0;
  private isPolling = false;

  constructor(now = (): number => performance.now(), nextTurn: (task: () => void) => void = setImmediate) {
    this.now = now;
    this.nextTurn = nextTurn;
  }

  arrived(): void {
    if (this.requestsToSkip > 0) return void this.requestsToSkip--;
    if (this.now() - this.handledAtMs < POLL_MS) return void this.streak++;
    if (this.streak >= STREAK) {
      const hasPaid = this.streak >= 2 * STREAK;
      this.requestsToSkip = this.backoff = hasPaid ? 0 : Math.min(2 * this.backoff + STREAK, MAX_BACKOFF);
    }
    this.streak = 0;
  }

  handled(): void {
    this.handledAtMs = this.now();
    if (this.isPolling || this.streak < STREAK) return;
    this.isPolling = true;
    this.nextTurn(this.poll);
  }

  /** While a task is due, the event loop looks at its sockets without sleeping. */
  private readonly poll = (): void => {
    this.isPolling = this.now() - this.handledAtMs < POLL_MS;
    if (this.isPolling) this.nextTurn(this.poll);
  };
}
