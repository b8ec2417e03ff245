import { expect, it } from "vitest";
import { Turns } from "./turns.js";

const turnsMs = [0, 250, 500, 750];

it("allows one refresh at each turn and none between", () => {
  const turns = new Turns({ turnsMs, userQps: 0 }, 1000);
  expect([1000, 1100, 1260, 1261, 1500, 1750].map((nowMs) => turns.take(nowMs, 0))).toEqual([
    1, 0, 1, 0, 1, 1,
  ]);
  expect(turns.nextAtMs).toBeUndefined();
});

it("loses the turns that passed during a pause", () => {
  expect(new Turns({ turnsMs, userQps: 0 }, 0).take(760, 0)).toBe(1);
});

it("gives up a turn for each user load beyond the expected ones", () => {
  const turns = new Turns({ turnsMs, userQps: 4 }, 0);
  expect([turns.take(0, 0), turns.take(250, 3), turns.take(500, 4), turns.take(750, 5)]).toEqual([
    1, 0, 0, 1,
  ]);
});
