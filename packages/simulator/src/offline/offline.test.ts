import { createPolicy, POLICY_NAMES, seededRandom } from "@freshet/engine";
import { expect, it } from "vitest";
import { replay } from "../replay.js";
import { createOfflinePolicy } from "./index.js";

function hits(policy, keys, amount, sizeOf) {
  const sizes = sizeOf && Uint32Array.from(keys, sizeOf);
  const trace = { length: keys.length, keyCount: Math.max(...keys) + 1, keys: Int32Array.from(keys), sizes };
  const { hitRatio } = replay(trace, {
    policy: POLICY_NAMES.includes(policy) ? createPolicy({ policy }) : createOfflinePolicy(policy, trace),
    capacity: { amount, unit: sizes ? "bytes" : "entries" },
  });
  return Math.round(hitRatio * keys.length);
}

/** Tries every choice of victim. */
function mostHits([key, ...rest], capacity, held = []) {
  if (key === undefined) return 0;
  if (held.includes(key)) return 1 + mostHits(rest, capacity, held);
  if (held.length < capacity) return mostHits(rest, capacity, [...held, key]);
  return Math.max(...held.map((_, place) => mostHits(rest, capacity, held.with(place, key))));
}

it("optimal hits as often as the best choices of victim", () => {
  const random = seededRandom(1);
  for (let round = 0; round < 40; round++) {
    const keys = Array.from({ length: 14 }, () => Math.floor(random() * 6));
    expect(hits("optimal", keys, 3)).toBe(mostHits(keys, 3));
  }
});

it("static keeps the most requested keys, whatever comes between", () => {
  expect(hits("static", [2, 3, 0, 1, 4, 5, 0, 1, 2, 6, 0, 1], 2)).toBe(4);
});

it("static ranks by requests for the size", () => {
  expect(hits("static", [0, 0, 0, 0, 1, 1, 1, 2, 2, 2], 10, (key) => (key === 0 ? 10 : 5))).toBe(4);
});
