/**
 * Learns how soon the entries of each row are read again: reads from the row, over the time that entries
 * spent in it. Both fade, so the rates follow a cache that is warming up or a workload that changes.
 *
 * Time in a row is counted in the namespace's reads, not on the clock. Otherwise the rows that fill up at
 * night would look colder than they are.
 */
import type { Learner } from "./ranking.js";

const HALF_LIFE_TTLS = 2;
const UPDATES_PER_TTL = 256;

export class ReturnRates implements Learner {
  private readonly ttlMs: number;
  private readonly guessesPerMs: Float64Array;
  private readonly ratesPerMs: Float64Array;
  private readonly populations: Uint32Array;
  private readonly returns: Float64Array;
  /** The sum, over every read of the namespace, of the row's population at the time. */
  private readonly exposures: Float64Array;
  private newReads = 0;
  private reads = 0;
  private elapsedMs = 0;
  private updatedAtMs: number | undefined;

  /** `guessPerMs` stands in for a row's rate until there is evidence, and weighs as much as one return. */
  constructor(rowCount: number, ttlMs: number, guessPerMs: (row: number) => number) {
    this.ttlMs = ttlMs;
    this.guessesPerMs = Float64Array.from({ length: rowCount }, (_, row) => guessPerMs(row));
    this.ratesPerMs = this.guessesPerMs.slice();
    this.populations = new Uint32Array(rowCount);
    this.returns = new Float64Array(rowCount);
    this.exposures = new Float64Array(rowCount);
  }

  perMs(row: number): number {
    return this.ratesPerMs[row];
  }

  entered(row: number): void {
    this.populations[row]++;
  }

  left(row: number): void {
    this.populations[row]--;
  }

  read(row: number | undefined): void {
    this.newReads++;
    if (row !== undefined) this.returns[row]++;
  }

  tick(nowMs: number): void {
    const stepMs = nowMs - (this.updatedAtMs ??= nowMs);
    if (stepMs < this.ttlMs / UPDATES_PER_TTL) return;
    const kept = 2 ** (-stepMs / (HALF_LIFE_TTLS * this.ttlMs));
    this.elapsedMs += stepMs;
    this.reads += this.newReads;
    const msPerRead = this.elapsedMs / Math.max(this.reads, 1);
    for (let row = 0; row < this.ratesPerMs.length; row++) {
      this.exposures[row] += this.populations[row] * this.newReads;
      const exposureMs = this.exposures[row] * msPerRead;
      this.ratesPerMs[row] = (this.returns[row] + 1) / (exposureMs + 1 / this.guessesPerMs[row]);
      this.returns[row] *= kept;
      this.exposures[row] *= kept;
    }
    this.elapsedMs *= kept;
    this.reads *= kept;
    this.newReads = 0;
    this.updatedAtMs = nowMs;
  }
}
