/** Repeatable randomness, for placement and for replaying a simulation. */
import { createHash } from "node:crypto";

/** Returns a number from 0 up to but not including 1, like `Math.random`. */
export type Random = () => number;

/** Doty-Humphrey's sfc32, started from the seed's MD5. Placement rests on this exact sequence. */
export function seededRandom(seed: string | number): Random {
  const digest = createHash("md5").update(String(seed)).digest();
  const state = Int32Array.from([0, 4, 8, 12], (offset) => digest.readInt32LE(offset));
  return () => {
    const result = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + result;
    return (result >>> 0) / 2 ** 32;
  };
}

/** Up to `count` different items, in time that does not grow with the list. */
export function sample<T>(items: readonly T[], count: number, random: Random): T[] {
  if (items.length <= count) return [...items];
  const picked = new Set<number>();
  while (picked.size < count) picked.add(Math.floor(random() * items.length));
  return [...picked].map((index) => items[index]);
}
