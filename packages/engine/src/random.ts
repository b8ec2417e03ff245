/** Randomness that a seed replays. */

/** Like `Math.random`: uniform in [0, 1). */
export type Random = () => number;

/** Spreads every bit of a 32-bit integer over all 32, one to one (the finalizer of Appleby's MurmurHash3). */
export function mix32(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}

/** A mixed Weyl sequence with a period of 2^32. Not for secrets. */
export function seededRandom(seed: number): Random {
  let state = mix32(seed);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    return (mix32(state) >>> 0) / 2 ** 32;
  };
}
