import type { Tuning } from "./regions.js";

/** Watches the requests and says how W-TinyLFU should be tuned for them. */
export interface Climber {
  readonly tuning: Tuning;
  /** A hit or an overwrite. */
  accessed(id: number): void;
  /** The cache now holds `entries`, of `weight` in all. */
  inserted(id: number, entries: number, weight: number): void;
  /** The entry is being deleted or has expired. */
  removed?(id: number): void;
  resize?(capacity: number): void;
}

/** The tuning in which only the window is free to move. */
export function plainTuning(windowShare: number): Tuning {
  return { windowShare, halfLife: 8, strict: false };
}
