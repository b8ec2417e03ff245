import { describe, expect, test } from "vitest";
import { Driver } from "./drive.js";
import { planFrom } from "./plan.js";
import { reportOf } from "./report.js";
import { workloadOf } from "./workload.js";

const planOf = (flags, hasTrace = false) => planFrom({ concurrency: "4", writes: "0", ...flags }, hasTrace);

function drive(flags, target) {
  const plan = planOf(flags);
  return new Driver(target, workloadOf(plan), plan).run().then(reportOf);
}

function mapTarget() {
  const map = new Map();
  return { get: async (key) => map.get(key), set: async (key, value) => map.set(key, value) };
}

describe("the plan", () => {
  test("always has an end", () => {
    expect(planOf({})).toMatchObject({ durationMs: 10_000, requests: Infinity });
    expect(planOf({ requests: "5" })).toMatchObject({ durationMs: Infinity, requests: 5 });
  });

  test.each([
    [{ duration: "10" }, /--duration: .*needs a unit/],
    [{ duration: "0s" }, /--duration: must be from/],
    [{ concurrency: "1e9" }, /--concurrency: .*whole number/],
    [{ rate: "0" }, /--rate/],
    [{ writes: "10%" }, /--writes: .*share/],
    [{ valueSize: "17MiB" }, /--value-size: the limit/],
    [{ valueSize: "16MiB", concurrency: "64" }, /lower one of them/],
  ])("refuses %j", (flags, message) => expect(() => planOf(flags)).toThrow(message));

  test("refuses flags that a trace would make idle", () => {
    expect(() => planOf({ keys: "5" }, true)).toThrow(/a trace brings its own/);
  });
});

describe("the workload", () => {
  test.each([
    ["zipf", Math.log(2) / Math.log(11)],
    ["uniform", 0.1],
  ])("draws every key, and the first as %s says", (distribution, share) => {
    const workload = workloadOf(planOf({ keys: "10", distribution }));
    const keys = Array.from({ length: 20_000 }, (_, index) => workload.request(index).key);
    expect(new Set(keys).size).toBe(10);
    expect(keys.filter((key) => key === "key:1").length / keys.length).toBeCloseTo(share, 1);
  });

  test("takes sizes from a trace, unless one is given", () => {
    const trace = { length: 2, keys: Int32Array.of(0, 1), sizes: Uint32Array.of(7, 9) };
    expect(workloadOf(planOf({}, true), trace).request(0).value).toHaveLength(7);
    expect(workloadOf(planOf({ valueSize: "3B" }, true), trace).request(0).value).toHaveLength(3);
  });
});

describe("the driver", () => {
  test("stores what missed", async () => {
    const report = await drive({ requests: "1000", keys: "10", concurrency: "1" }, mapTarget());
    expect(report).toMatchObject({
      requests: 1000,
      hitRatio: 0.99,
      get: { count: 1000 },
      set: { count: 10 },
    });
  });

  test("reports no hit ratio where nothing was read", async () => {
    const report = await drive({ requests: "10", writes: "1" }, mapTarget());
    expect(report).toMatchObject({ hitRatio: undefined, get: undefined, set: { count: 10 } });
  });

  test("charges a stall to the requests that it held back", async () => {
    let calls = 0;
    const get = async () => (calls++ === 0 ? new Promise((resolve) => setTimeout(resolve, 150, "v")) : "v");
    const report = await drive({ requests: "100", rate: "1000", concurrency: "1" }, { get });
    expect(report.get.p50Ms).toBeGreaterThan(50);
  });

  test("reports no more than the rate that it was given", async () => {
    expect((await drive({ requests: "2", rate: "20" }, mapTarget())).requestsPerSecond).toBeLessThanOrEqual(
      20,
    );
  });

  test("gives up when nothing succeeds", async () => {
    const report = await drive(
      { duration: "1h", concurrency: "1" },
      { get: () => Promise.reject(new Error()) },
    );
    expect(report).toMatchObject({ requests: 100, failures: 100, requestsPerSecond: 0 });
  });
});
