/**
 * A static assignment (Zhang, Long and Suel, "Performance of Compressed Inverted List Caching in Search
 * Engines"): the keys with the most requests for their size get the cache, and no other key enters.
 *
 * The paper chooses from a training prefix and preloads. This chooses from the whole trace and starts cold,
 * like every other policy, so a chosen key misses once.
 */
import { Lru, type PolicyContext } from "@freshet/engine";
import type { Future } from "./future.js";

/** The order inherited from LRU matters only if the host has less room than it said. */
export class Static extends Lru {
  private readonly keys: ArrayLike<number>;
  private readonly chosen: Uint8Array;
  private position = -1;

  constructor(context: PolicyContext, future: Future) {
    super(context);
    this.keys = future.keys;
    this.chosen = choose(future, context);
  }

  override access(): void {
    this.position++;
  }

  miss(): void {
    this.position++;
  }

  override update(): void {}

  override admit(): boolean {
    return this.chosen[this.keys[this.position]] === 1;
  }
}

function choose({ keys, keyCount, sizes }: Future, { capacity, unit }: PolicyContext): Uint8Array {
  const reuses = new Float64Array(keyCount).fill(-1);
  const weights = new Uint32Array(keyCount).fill(1);
  for (let position = 0; position < keys.length; position++) {
    const key = keys[position];
    reuses[key]++;
    if (sizes && unit === "bytes") weights[key] = Math.max(weights[key], sizes[position]);
  }

  const ranked = Uint32Array.from(reuses.keys()).sort(
    (a, b) => reuses[b] / weights[b] - reuses[a] / weights[a],
  );
  const chosen = new Uint8Array(keyCount);
  let room = capacity;
  for (const key of ranked) {
    if (weights[key] > room) continue;
    chosen[key] = 1;
    room -= weights[key];
  }
  return chosen;
}
