import type { Tuning } from "./regions.js";

/** Watches the requests and says how W-TinyLFU should be tuned for them. */
export interface Climber {
  readonly tuning: Tuning;
  readonly metadataBytes: number;
  /** A hit, an overwrite or an insertion. */
  observe(id: number, hit: boolean): void;
  /** The entry is being deleted or has expired. */
  forget?(id: number): void;
  resize?(capacity: number): void;
}

/** The tuning in which only the window is free to move. */
export function plainTuning(windowShare: number): Tuning {
  return { windowShare, halfLife: 8, strict: false };
}
