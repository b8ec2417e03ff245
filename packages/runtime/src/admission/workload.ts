/**
 * Keeps a turn of the event loop short, so that health checks, timers and other members are heard however much
 * callers send. It counts work and not time, so a member that was merely denied the CPU refuses nobody.
 *
 * A stream past the turn's share waits in line, and flow control passes the wait on to its caller: refusing
 * its operations one by one would cost more than serving them. New calls cannot be held back, so those are shed.
 */
import type { Capacity } from "./capacity.js";

/** What things cost, in Pipeline operations. */
export const WORK = { call: 32, pipelineBatch: 16, unaryBatchOperation: 4, perByte: 1 / 1024 };

export class Workload {
  readonly #capacity: Capacity;
  /** A stream is here at most once, so the limit on calls bounds it. */
  readonly #line = new Set<() => void>();
  /** Not reset until a share is used up, so that a quiet member schedules nothing. */
  #work = 0;
  #isTurnEnding = false;

  constructor(capacity: Capacity) {
    this.#capacity = capacity;
  }

  get hasRoom(): boolean {
    return this.#work < this.#capacity.workPerTurn;
  }

  get isOverloaded(): boolean {
    return this.#work >= this.#capacity.shedWorkPerTurn;
  }

  spend(work: number): void {
    this.#work += work;
    if (this.hasRoom || this.#isTurnEnding) return;
    this.#isTurnEnding = true;
    setImmediate(() => this.#nextTurn());
  }

  /** Only for when there is no room. */
  wait(resume: () => void): void {
    this.#line.add(resume);
  }

  #nextTurn(): void {
    this.#work = 0;
    this.#isTurnEnding = false;
    for (const resume of this.#line) {
      if (!this.hasRoom) return;
      this.#line.delete(resume);
      resume();
    }
  }
}
