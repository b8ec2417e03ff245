/**
 * A share of the keys, chosen by hash, and miniature caches that see only those keys with that share of the
 * capacity. Each then hits about as often as a full-size cache would (Waldspurger and others, "Cache Modeling
 * and Optimization using Miniature Simulations").
 *
 * How many entries a capacity in bytes holds is not known in advance, so the share starts at all keys and is
 * halved or doubled to keep the first miniature near a fixed number of entries.
 */
import type { Policy, PolicyContext } from "../../policy.js";
import { MiniatureCache, type Surroundings } from "./miniature-cache.js";

export interface MiniaturePlan<P extends Policy> {
  readonly create: (context: PolicyContext) => P;
  /** The capacity that it stands for, as a multiple of the real one. */
  readonly scale: number;
}

/** A miniature whose policy favours small entries may hold this many times the entries of the first. */
const ENTRY_HEADROOM = 8;

export class KeySample<P extends Policy = Policy> {
  readonly caches: readonly MiniatureCache<P>[];
  /** A key is in the sample when its hash has none of these bits. */
  private mask = 0;
  private capacity: number;
  private readonly scales: readonly number[];
  private readonly maxEntries: number;

  constructor(plans: readonly MiniaturePlan<P>[], surroundings: Surroundings, maxEntries: number) {
    this.capacity = surroundings.capacity;
    this.maxEntries = maxEntries;
    this.scales = plans.map(({ scale }) => scale);
    this.caches = plans.map(
      ({ create, scale }) =>
        new MiniatureCache(create, surroundings, ENTRY_HEADROOM * maxEntries * Math.ceil(scale)),
    );
    if (surroundings.unit === "entries") {
      while (Number.isFinite(this.capacity) && this.capacity * this.scales[0] > maxEntries * this.oneIn) {
        this.mask = 2 * this.mask + 1;
        if (this.mask > 2 ** 29) break;
      }
    }
    this.resize(this.capacity);
  }

  /** One key in this many is sampled. */
  get oneIn(): number {
    return this.mask + 1;
  }

  get bytes(): number {
    let bytes = 0;
    for (const cache of this.caches) bytes += cache.bytes;
    return bytes;
  }

  includes(hash: number): boolean {
    return (hash & this.mask) === 0;
  }

  delete(hash: number): void {
    for (const cache of this.caches) cache.delete(hash);
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    for (let index = 0; index < this.caches.length; index++) {
      this.caches[index].resize(Math.max(1, Math.round((capacity * this.scales[index]) / this.oneIn)));
    }
  }

  /** Call after an insertion. */
  adjustShare(): void {
    const { size, used } = this.caches[0];
    if (size > this.maxEntries && this.mask < 2 ** 29) {
      this.mask = 2 * this.mask + 1;
      for (const cache of this.caches) cache.thin(this.mask);
      this.resize(this.capacity);
    } else if (this.mask > 0) {
      const fullness = (used * this.oneIn) / (this.capacity * this.scales[0]);
      if (size < this.maxEntries / 8 && (fullness > 0.5 || size === 0)) {
        this.mask >>>= 1;
        this.resize(this.capacity);
      }
    }
  }
}
