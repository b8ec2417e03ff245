import { describe, expect, it } from "vitest";
import { runScenario } from "./testing/scenario.js";

const seeds = (first: number, count: number) => Array.from({ length: count }, (_, index) => first + index);

describe("simulated clusters under faults", () => {
  it.each([1, 51, 101, 151])("keep the promises and settle, in 50 seeds from %i", (first) => {
    for (const seed of seeds(first, 50)) {
      const history = runScenario(seed);
      expect(history.violations(), `npm run simulate -- --replay ${seed}`).toEqual([]);
      expect(history.reads.filter(({ value }) => value !== undefined).length).toBeGreaterThan(32);
    }
  });

  it("replay exactly from their seed", () => {
    expect(runScenario(7)).toEqual(runScenario(7));
  });

  it.each([
    ["serve without waiting for grants", "grants"],
    ["do not notice their own pauses", "clock"],
    ["keep what they were told they had missed", "discards"],
  ] as const)("are caught serving old values when nodes %s", (_, sabotage) => {
    const caught = seeds(1, 100).find((seed) => runScenario(seed, { sabotage }).violations().length > 0);
    expect(caught).toBeDefined();
    expect(runScenario(caught!, { sabotage }).violations()[0]).toMatch(/deleted|replaced/);
  });
});
