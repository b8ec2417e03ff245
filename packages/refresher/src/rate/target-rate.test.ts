import { describe, expect, it } from "vitest";
import { TargetRate } from "./target-rate.js";

const band = { lowMs: 20, highMs: 80 };
const settings = { maxQps: 100, increaseQps: 5, decreaseQps: 30, meanTicks: 1, highTicks: 1 };

function run(overrides, initialQps, ticks) {
  const target = new TargetRate({ ...settings, ...overrides }, initialQps);
  return ticks.map((tick) => {
    const usual = { durationMs: 1000, userQps: 0, refreshQps: target.qps, overloaded: false };
    target.adjust({ ...usual, ...tick }, band);
    return target.qps;
  });
}
const at = (...latencies) => latencies.map((latencyMs) => ({ latencyMs }));

describe("Algorithm 1", () => {
  it("rises by δ1 below L, up to M", () => {
    expect(run({}, 88, at(10, 10, 10, 10))).toEqual([93, 98, 100, 100]);
  });

  it("does not raise a target that is not in use", () => {
    expect(run({}, 50, [{ latencyMs: 10, refreshQps: 20 }])).toEqual([50]);
  });

  it("holds within the band", () => {
    expect(run({}, 50, at(20, 50, 80))).toEqual([50, 50, 50]);
  });

  it("falls by δ2 above H, down to 0", () => {
    expect(run({}, 70, at(81, 81, 81))).toEqual([40, 10, 0]);
  });

  it("holds when users alone exceed the target", () => {
    expect(run({}, 50, [{ latencyMs: 500, userQps: 60, refreshQps: 0 }])).toEqual([50]);
  });

  it("falls when refresh and users together ran a little over the target", () => {
    expect(run({}, 50, [{ latencyMs: 500, userQps: 25, refreshQps: 30 }])).toEqual([20]);
  });

  it("rides out a spike that the mean of n ticks absorbs", () => {
    expect(run({ meanTicks: 4, highTicks: 3 }, 50, at(30, 30, 30, 150, 30))).toEqual([50, 50, 50, 50, 50]);
  });

  it("falls after m high ticks in a row although the mean is within the band", () => {
    const ticks = at(30, 30, 30, 90, 30, 90, 90);
    expect(run({ meanTicks: 8, highTicks: 2 }, 50, ticks)).toEqual([50, 50, 50, 50, 50, 50, 20]);
  });

  it("takes quick errors for overload", () => {
    expect(run({}, 50, [{ latencyMs: 1, overloaded: true }])).toEqual([20]);
  });

  it("tries again once a spike has aged out of an idle origin's mean", () => {
    expect(run({ meanTicks: 2 }, 10, at(900, undefined, undefined))).toEqual([0, 0, 5]);
  });

  it("by default stops from any rate in two slow ticks", () => {
    expect(run({ decreaseQps: undefined, meanTicks: 3 }, 100, at(200, 200))).toEqual([50, 0]);
  });
});
