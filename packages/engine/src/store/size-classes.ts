/**
 * The sizes that cells come in: every word up to 256 bytes, then 32 sizes to each doubling. Rounding up
 * therefore wastes under a word of a small entry, and at most 3% of any other.
 */
import { wordsFor } from "./words.js";

const STEP_BITS = 5;
const STEPS = 1 << STEP_BITS;

export function classFor(bytes: number): number {
  const last = wordsFor(bytes) - 1;
  const shift = Math.max(0, 31 - Math.clz32(last) - STEP_BITS);
  return shift * STEPS + (last >>> shift);
}

export function cellBytesOf(sizeClass: number): number {
  const shift = Math.max(0, (sizeClass >>> STEP_BITS) - 1);
  return ((sizeClass - shift * STEPS + 1) << shift) * 4;
}
