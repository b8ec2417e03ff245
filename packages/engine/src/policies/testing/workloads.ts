/** Seeded request streams, and a cache of numbered keys to play them through. */
import { NONE } from "../../columns.js";
import { mix32, seededRandom } from "../../random.js";
import { createPolicy } from "../create-policy.js";
import { MiniatureCache } from "../parts/miniature-cache.js";

export const times = (length, make) => Array.from({ length }, (_, index) => make(index));

export const loop = (keys, length, first = 0) => times(length, (index) => first + (index % keys));

/** About Zipf's law: a key's chance falls with its number. */
export function skewed(keys, length, seed = 1) {
  const random = seededRandom(seed);
  return times(length, () => Math.floor(keys ** random()));
}

/** Every key is asked for twice, `gap` keys apart, and never again. */
export const pairs = (gap, length, first = 0) =>
  times(length, (index) => first + (index >> 1) + (index % 2 === 0 ? gap : 0));

export class TestCache extends MiniatureCache {
  constructor(settings, capacity, unit = "entries", nowMs = () => 0) {
    const create = typeof settings === "function" ? settings : createPolicy(settings);
    super(create, { capacity, unit, random: seededRandom(1), nowMs }, 2 ** 18);
  }

  read(key, weight = 1) {
    if (!this.holds(key)) this.policy.miss?.(mix32(key));
    return this.request(mix32(key), weight);
  }

  holds(key) {
    return this.find(mix32(key)) !== NONE;
  }

  /** Returns the hit ratio. */
  play(keys, weightOf = (_key) => 1) {
    return keys.filter((key) => this.read(key, weightOf(key))).length / keys.length;
  }
}
