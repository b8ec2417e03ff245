/** Caches of about 100,000 values of 100 bytes, each given keys in the form that its callers have them in. */
import {
  createPolicy,
  HitRatioEstimator,
  NONE,
  type PolicyFactory,
  seededRandom,
  Store,
} from "@freshet/engine";
import { LRUCache } from "lru-cache";

export const ENTRIES = 100_000;
export const KEYS = 1_000_000;

const KEY_BYTES = 16;
const value = new Uint8Array(100);
const keyOf = (key: number): string => `key:${String(key).padStart(KEY_BYTES - 4, "0")}`;

/** Operations a second, and the hit ratio of the mixed run. */
export interface Speeds {
  readonly hits: number;
  readonly evictions: number;
  readonly mixed: number;
  readonly hitRatio: number;
}

export interface Contender {
  get(key: number): boolean;
  set(key: number): void;
}

function lruCache(): Contender {
  const keys = Array.from({ length: KEYS }, (_, key) => Buffer.from(keyOf(key)).toString());
  const cache = new LRUCache<string, Uint8Array>({ max: ENTRIES });
  return { get: (key) => cache.get(keys[key]) !== undefined, set: (key) => void cache.set(keys[key], value) };
}

function store(policy: PolicyFactory): Contender {
  const keys = Buffer.from(Array.from({ length: KEYS }, (_, key) => keyOf(key)).join(""));
  const fields = { slot: 0, version: 1, flags: 0, writtenAtMs: 0, expiresAtMs: Infinity, heat: 0 };
  const open = (memoryBytes: number, chosen: PolicyFactory): [Store, Contender] => {
    const cache = new Store({ memoryBytes, policy: chosen, random: seededRandom(1) });
    const get = (key: number): boolean =>
      cache.get(0, keys, key * KEY_BYTES, (key + 1) * KEY_BYTES, 0) !== NONE;
    const set = (key: number): void =>
      void cache.set(0, keys, key * KEY_BYTES, (key + 1) * KEY_BYTES, value, 0, value.length, fields, 0);
    return [cache, { get, set }];
  };
  // A store is limited in bytes, so a trial finds what that many entries take under this policy.
  const trialBytes = 4 * 2 ** 20;
  const [trial, filler] = open(trialBytes, policy);
  for (let key = 0; key < ENTRIES; key++) filler.set(key);
  return open(Math.round((trialBytes * ENTRIES) / trial.size), policy)[1];
}

/** The first is the one that the others are compared with. */
export const CONTENDERS: Record<string, () => Contender> = {
  "lru-cache": lruCache,
  "store, `lru`": () => store(createPolicy({ policy: "lru" })),
  "store, `sieve`": () => store(createPolicy({ policy: "sieve" })),
  "store, `w-tinylfu`": () => store(createPolicy()),
  "store, `w-tinylfu` and the estimator": () =>
    store((context) => new HitRatioEstimator(context, createPolicy(), () => Infinity)),
};
