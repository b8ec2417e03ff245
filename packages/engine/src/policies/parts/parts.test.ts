import { expect, it } from "vitest";
import { Columns } from "../../columns.js";
import { seededRandom } from "../../random.js";
import { Lru } from "../lru.js";
import { Ghosts } from "./ghosts.js";
import { Heap } from "./heap.js";
import { KeySample } from "./key-sample.js";

it("ghosts behave as a Map in order of arrival, growing and shrinking", () => {
  const random = seededRandom(1);
  const ghosts = new Ghosts();
  const model = new Map();
  for (let step = 0; step < 20_000; step++) {
    const hash = Math.floor(random() * 3000 - 1500) << 20;
    if (random() < 0.3) {
      expect(ghosts.take(hash)).toBe(model.get(hash) ?? 0);
      model.delete(hash);
      continue;
    }
    ghosts.add(hash, step + 1);
    model.delete(hash);
    model.set(hash, step + 1);
    const limit = Math.abs(2000 - (step % 4000));
    ghosts.trim(limit);
    while (model.size > limit) model.delete(model.keys().next().value);
  }
  expect([ghosts.size, ghosts.total]).toEqual([model.size, [...model.values()].reduce((a, b) => a + b)]);
});

it("a heap always offers the lowest rank", () => {
  const random = seededRandom(2);
  const columns = new Columns(100);
  columns.resize(100);
  const heap = new Heap(columns);
  const ranks = new Map();
  for (let step = 0; step < 5000; step++) {
    const id = Math.floor(random() * 100);
    const rank = random();
    if (ranks.has(id)) heap.rerank(id, rank);
    else heap.add(id, rank);
    ranks.set(id, rank);
    expect(ranks.get(heap.lowest)).toBe(Math.min(...ranks.values()));
    if (random() < 0.3 && ranks.delete(id)) heap.remove(id);
  }
});

it("a key sample follows the mean weight, and drops the keys that it no longer covers", () => {
  const real = { capacity: 2 ** 20, unit: "bytes", random: seededRandom(1), nowMs: () => 0 };
  const sample = new KeySample([{ create: (context) => new Lru(context), scale: 1 }], real, 256);
  for (let hash = 0; hash < 64; hash++) sample.caches[0].request(hash, 256);
  sample.fit(256);
  expect([sample.oneIn, sample.caches[0].size]).toEqual([16, 4]);
  sample.fit(512);
  expect(sample.oneIn).toBe(16);
  sample.fit(2 ** 16);
  expect(sample.oneIn).toBe(1);
});
