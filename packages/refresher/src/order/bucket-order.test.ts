import { Columns, seededRandom } from "@freshet/engine";
import { expect, it } from "vitest";
import { RefreshOrders, scoreBin, SCORE_BIN_COUNT } from "./index.js";

const ttlMs = 10_000;
const minRefreshAgeMs = 2000;
const idleMs = 30_000;
const idCount = 48;

/** Three orders share one table, and are held against a Map through random calls and jumps of the clock. */
it.each([1, 2, 3, 4, 5])("agrees with a model (seed %i)", (seed) => {
  const random = seededRandom(seed);
  const below = (bound) => Math.floor(random() * bound);
  const columns = new Columns(idCount);
  columns.resize(idCount);
  const orders = new RefreshOrders(columns);
  const all = ["expected-gain", "age-temperature", "cyclic"].map((name) =>
    orders.create(name, { ttlMs, minRefreshAgeMs, idleMs }),
  );
  const model = new Map();
  let nowMs = seed % 2 === 0 ? -50_000 : 1.7e12;
  let refreshes = 0;

  const store = (id, order, ageMs) => {
    const ownTtlMs = ttlMs * [1, 0.93, 0.1, 4][below(4)];
    order.stored(id, nowMs - ageMs, ownTtlMs);
    model.set(id, { ...model.get(id), order, loadedAtMs: nowMs - ageMs, ownTtlMs, isInFlight: false });
  };
  const drop = (id) => {
    const entry = model.get(id);
    expect(nowMs - entry.loadedAtMs).toBeGreaterThanOrEqual(entry.ownTtlMs);
    model.delete(id);
  };
  const take = (order) => {
    const best = order.best(nowMs);
    if (!best) return undefined;
    const entry = model.get(best.id);
    expect([all.indexOf(entry.order), entry.isInFlight]).toEqual([all.indexOf(order), false]);
    expect(nowMs - entry.loadedAtMs).toBeGreaterThanOrEqual(minRefreshAgeMs);
    expect(nowMs - entry.readAtMs).toBeLessThan(idleMs);
    if (order !== all[2]) {
      const histogram = new Uint32Array(SCORE_BIN_COUNT);
      order.countCandidates(nowMs, histogram);
      expect(histogram.findLastIndex((count) => count > 0)).toBe(scoreBin(best.score));
    }
    order.started(best.id);
    entry.isInFlight = true;
    refreshes++;
    return best.id;
  };

  for (let step = 0; step < 4000; step++) {
    nowMs += below(200) === 0 ? below(5 * ttlMs) : below(2) * below(100);
    const id = below(idCount);
    const entry = model.get(id);
    const order = entry?.order ?? all[below(3)];
    const choice = below(20);
    if (choice < 5) store(id, order, below(4) === 0 ? below(2 * ttlMs) : 0);
    else if (choice < 12) {
      order.read(id, nowMs);
      if (entry) entry.readAtMs = nowMs;
    } else if (choice < 14) take(order);
    else if (choice < 16) {
      order.failed(id, nowMs);
      if (entry) entry.isInFlight = false;
    } else if (choice < 17) {
      orders.removed(id);
      model.delete(id);
    } else if (choice < 18) order.sweep(nowMs, below(20), drop);
    else {
      const to = below(idCount);
      if (!entry || model.has(to)) continue;
      columns.copyRow(id, to);
      orders.moved(id, to);
      model.set(to, entry).delete(id);
    }
  }
  expect(refreshes).toBeGreaterThan(100);

  // No entry has been lost on the way: each that is read and old enough comes out, exactly once.
  for (const [id, { order }] of model) store(id, order, 0);
  nowMs += ttlMs;
  for (const [id, entry] of model) entry.order.read(id, (entry.readAtMs = nowMs));
  const taken = all.flatMap((order) => Array.from({ length: idCount }, () => take(order) ?? []).flat());
  expect(new Set(taken)).toEqual(new Set(model.keys()));
});
