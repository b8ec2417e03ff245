import { describe, expect, it } from "vitest";
import { Columns, NONE } from "../columns.js";
import { MAX_HEAT } from "../policy.js";
import { mix32, seededRandom } from "../random.js";
import { Store } from "../store/store.js";
import { fields, patterned } from "../testing/test-store.js";
import { createPolicy } from "./create-policy.js";
import { HitRatioEstimator } from "./hit-ratio-estimator.js";
import { POLICY_NAMES } from "./settings.js";
import { loop, skewed, TestCache } from "./testing/workloads.js";

const variants = [
  ...POLICY_NAMES.map((policy) => ({ policy })),
  { window: "classic" },
  { window: 0 },
  { window: 1 },
  { favour: "bytes" },
  { policy: "landlord", favour: "bytes", history: 0 },
  { policy: "sieve", sizeAdmission: 300 },
  { sizeAdmission: "adaptive" },
].map((settings) => [JSON.stringify(settings), createPolicy(settings)]);
variants.push(["an estimator", (context) => new HitRatioEstimator(context, createPolicy(), () => Infinity)]);

/** A host that does everything a store may, at random, and knows which ids the policy should hold. */
function exercise(create, unit, capacity, seed) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const columns = new Columns(512);
  columns.resize(512);
  const entries = new Map();
  const policy = create({
    capacity,
    unit,
    columns,
    random,
    // These throw for an id that has left.
    hashOf: (id) => mix32(entries.get(id).key),
    weightOf: (id) => entries.get(id).weight,
    nowMs: () => 0,
  });
  const used = () => [...entries.values()].reduce((sum, { weight }) => sum + weight, 0);
  const evict = () => {
    const id = policy.evict();
    if (!entries.delete(id)) throw new Error(`Evicted ${id}, which is not in the cache`);
  };
  const freeId = () => {
    for (;;) {
      const id = below(512);
      if (!entries.has(id)) return id;
    }
  };

  for (let step = 0; step < 1500; step++) {
    const key = below(1 + below(200));
    const weight = unit === "bytes" ? 1 + below(1 + below(600)) : 1;
    const [id, entry] = [...entries].find(([, held]) => held.key === key) ?? [NONE];
    const action = random();
    if (id === NONE) {
      policy.miss?.(mix32(key));
      if (action < 0.1 || weight > capacity || !policy.admit(mix32(key), weight)) continue;
      while (used() + weight > capacity) evict();
      const added = freeId();
      entries.set(added, { key, weight });
      policy.insert(added);
      if (action < 0.2) policy.warm?.(added, 1 + below(MAX_HEAT));
    } else if (action < 0.6) {
      policy.access(id);
      const heat = policy.heat?.(id) ?? 0;
      if (!Number.isInteger(heat) || heat < 0 || heat > MAX_HEAT) throw new Error(`A heat of ${heat}`);
    } else if (action < 0.7) {
      const oldWeight = entry.weight;
      entry.weight = weight;
      policy.update(id, oldWeight);
    } else if (action < 0.8) {
      policy.remove(id);
      entries.delete(id);
    } else if (action < 0.95) {
      const to = freeId();
      columns.copyRow(id, to);
      entries.set(to, entry);
      policy.move(id, to);
      entries.delete(id);
    } else if (action < 0.98) {
      evict();
    } else if (capacity !== Infinity) {
      capacity = Math.max(1, Math.round(capacity * (0.8 + 0.45 * random())));
      policy.resize?.(capacity);
    }
    if (step % 32 === 0) policy.audit?.([...entries.keys()]);
  }
  expect(policy.metadataBytes).toBeGreaterThanOrEqual(0);
  while (entries.size > 0) evict();
  policy.audit?.([]);
}

describe.each(variants)("%s", (_name, create) => {
  it.each([
    ["entries", 1],
    ["entries", 40],
    ["entries", Infinity],
    ["bytes", 5000],
  ])("evicts each entry once, and only entries, with %s up to %d", (unit, capacity) => {
    exercise(create, unit, capacity, 7);
  });

  it("misses only on first sight while everything fits", () => {
    expect(new TestCache(create, 100).play(loop(100, 400))).toBe(0.75);
  });

  it("gives back its metadata as the entries go", () => {
    const cache = new TestCache(create, 1000);
    cache.play(skewed(10_000, 4000));
    const fullBytes = cache.policy.metadataBytes;
    expect(fullBytes).toBeLessThan(1000 * 128);
    for (let key = 0; key < 10_000; key++) cache.delete(mix32(key));
    expect(cache.policy.metadataBytes).toBeLessThanOrEqual(fullBytes / 20);
  });

  it("keeps a store sound and within its memory while the values change size", () => {
    const memoryBytes = 2 ** 17;
    const store = new Store({ memoryBytes, policy: create, random: seededRandom(3) });
    let mostBytes = 0;
    for (const valueBytes of [20, 3000, 100]) {
      const value = patterned(valueBytes, 0);
      for (const [nowMs, number] of skewed(50_000, 2500, valueBytes).entries()) {
        const key = Buffer.from(String(number));
        if (store.get(0, key, 0, key.length, nowMs) !== NONE && nowMs % 5 !== 0) continue;
        store.set(0, key, 0, key.length, value, 0, valueBytes, fields(), nowMs);
        mostBytes = Math.max(mostBytes, store.stats().usedBytes);
      }
      store.audit();
    }
    expect(mostBytes).toBeLessThanOrEqual(memoryBytes);
    expect(mostBytes).toBeGreaterThan(0.9 * memoryBytes);
  });
});

it.each([
  [{ policy: "constructor" }, 'policy cannot be "constructor". Use w-tinylfu, sieve'],
  [{ window: 1.5 }, "window cannot be 1.5. Use adaptive, classic, a number from 0 to 1."],
  [{ history: NaN }, "history cannot be NaN"],
  [{ favour: 1 }, "favour cannot be 1"],
  [{ history: null }, "history cannot be null"],
  [{ sizeAdmission: 0 }, "sizeAdmission cannot be 0"],
])("refuses the settings %o by name", (settings, message) => {
  expect(() => createPolicy(settings)).toThrow(message);
});
