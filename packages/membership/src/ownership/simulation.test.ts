import { describe, expect, it } from "vitest";
import type { Findings } from "./testing/scenario.js";
import { failuresOf, runScenario, type ScenarioName } from "./testing/scenarios.js";
import { FAULT_NAMES, SickNode } from "./testing/sick-node.js";
import type { Sabotage } from "./testing/simulated-cluster.js";

const seeds = (first: number, count: number) => Array.from({ length: count }, (_, index) => first + index);

function expectNoFailure(findings: Findings, story: string): void {
  expect(failuresOf(findings), story).toEqual([]);
  expect(findings.history.reads.filter(({ value }) => value !== undefined).length).toBeGreaterThan(32);
}

describe("simulated clusters", () => {
  it.each([
    ["chaos", 1],
    ["chaos", 26],
    ["restart", 1],
  ] as const)("keep the promises and settle through %s, in 25 seeds from %i", (name, first) => {
    for (const seed of seeds(first, 25)) {
      expectNoFailure(runScenario(name, seed), `npm run simulate -- --scenario ${name} --replay ${seed}`);
    }
  });

  it.each(FAULT_NAMES)("go on serving beside a sick node: %s", (fault) => {
    for (const seed of seeds(10 * FAULT_NAMES.indexOf(fault), 2)) {
      expectNoFailure(new SickNode(seed, {}).run(fault), `seed ${seed}`);
    }
  });

  it.each<[string, ScenarioName, number]>([
    ["a node that wakes does not empty one that joined meanwhile", "sick", 214],
    ["a node whose link is mended is not fenced for a call that was lost before", "sick", 221],
    ["a node that leaves standby does not blame its peers for its own deafness", "sick", 319],
    ["a node that stops waits to tell a waking one what it missed", "restart", 219],
    ["a node that serves a slot keeps it when its next owner hears of a restored copy", "restart", 618],
    ["a handoff goes on once a newcomer has met its source", "restart", 901],
    ["a joiner does not delay the verdict on a node that cannot be called", "sick", 626],
    ["a node that is not steady does not fence its only peer early", "chaos", 1215],
    ["a node whose link flaps costs the others nothing", "sick", 1170],
    ["a node that cannot call out does not charge a joiner with every slot", "sick", 2961],
    ["a node that stutters does not hold up a joiner", "sick", 1456],
    ["a node that turns deaf as another leaves does not hold up the heir", "sick", 4509],
  ])("%s", (_, name, seed) => {
    expectNoFailure(runScenario(name, seed), `npm run simulate -- --scenario ${name} --replay ${seed}`);
  });

  it("replay exactly from their seed", () => {
    expect(runScenario("chaos", 7)).toEqual(runScenario("chaos", 7));
  });

  it.each<[string, Sabotage, ScenarioName, "safety" | "availability" | "retention", RegExp]>([
    ["serve without waiting for grants", "grants", "chaos", "safety", /deleted|replaced/],
    ["do not notice their own pauses", "clock", "chaos", "safety", /deleted|replaced/],
    ["keep what they were told they had missed", "discards", "chaos", "safety", /deleted|replaced/],
    ["wait for every peer", "waits", "sick", "availability", /went unserved/],
    ["discard more than they must", "forgets", "sick", "retention", /is lost/],
  ])("are caught when nodes %s", (_, sabotage, name, check, finding) => {
    const caught = seeds(1, 100).find((seed) => runScenario(name, seed, { sabotage })[check].length > 0);
    expect(caught).toBeDefined();
    expect(runScenario(name, caught!, { sabotage })[check][0]).toMatch(finding);
  });
});
