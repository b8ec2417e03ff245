import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { CAPACITY } from "./capacity.js";
import { Workload } from "./workload.js";

const { workPerTurn } = CAPACITY;
const inMs = (ms) => Date.now() + ms;

test("streams that wait get their turns in order, as many a turn as there is room for", async () => {
  const workload = new Workload(CAPACITY);
  const served = [];
  workload.spend(workPerTurn);
  for (const name of "abc") workload.wait(() => workload.spend(served.push(name) + workPerTurn / 2));
  await nextTurn();
  expect(served).toEqual(["a", "b"]);
  await nextTurn();
  expect(served).toEqual(["a", "b", "c"]);
});

test("a busy member sheds what could not be served in time, and a quiet one sheds nothing", async () => {
  let nowMs = 0;
  const workload = new Workload(CAPACITY, () => nowMs);
  for (let turn = 0; turn < 50; turn++) {
    workload.runCall(0, () => workload.spend(workPerTurn));
    nowMs += 100;
    await nextTurn();
  }
  workload.awaitedCalls = 20;
  expect([5000, 20_000].map((ms) => workload.isTooBusyFor(inMs(ms)))).toEqual([true, false]);
  workload.awaitedCalls = 100;
  expect(workload.isTooBusyFor(Infinity)).toBe(true);
  nowMs += 2000;
  expect(workload.isTooBusyFor(inMs(100))).toBe(false);
});
