/** What the promises leave open: that entries are kept when they can be, and that waits are short. */
import { describe, expect, it } from "vitest";
import { SimulatedCluster } from "./testing/simulated-cluster.js";
import { KEYS, SLOT_COUNT, type Disk, type SimulatedNode } from "./testing/simulated-node.js";
import { FENCE_MS, PATIENCE_MS } from "./timing.js";

function filled(size: number, replicas = 1) {
  const cluster = new SimulatedCluster(1);
  cluster.replicas = replicas;
  const nodes = Array.from({ length: size }, (_, index) => cluster.start(`m${index}`, ["m0"]));
  cluster.settle();
  for (const key of KEYS) cluster.write(key, "set");
  cluster.clock.advance(100);
  return { cluster, nodes };
}

function misses(cluster: SimulatedCluster): number[] {
  cluster.settle();
  const missed = KEYS.filter((key) => !cluster.read(key));
  expect(cluster.history.violations()).toEqual([]);
  return missed;
}

function stop(cluster: SimulatedCluster, nodes: SimulatedNode[]): Disk[] {
  const disks: Disk[] = [];
  nodes.forEach((node, index) => node.leave((disk) => (disks[index] = disk)));
  cluster.clock.advanceUntil(() => disks.filter(Boolean).length === nodes.length);
  return disks;
}

const sameSlot = (key: number) => KEYS.filter((other) => other % SLOT_COUNT === key % SLOT_COUNT);
const copiesIn = (cluster: SimulatedCluster) =>
  cluster.running.reduce((sum, node) => sum + node.entries.size, 0);

describe.each([1, 2, 3])("with %i copies", (replicas) => {
  it("keeps every entry through joins that overlap, and no spare copy", () => {
    const { cluster } = filled(2, replicas);
    cluster.pageGapMs = 300;
    for (const name of ["m2", "m3", "m4"]) {
      cluster.start(name, ["m0"]);
      cluster.clock.advance(200);
    }
    expect(misses(cluster)).toEqual([]);
    cluster.clock.advance(1_000);
    expect(copiesIn(cluster)).toBe(replicas * KEYS.length);
  });

  it("keeps every entry through a rolling restart that begins with the node that has no seeds", () => {
    const { cluster, nodes } = filled(3, replicas);
    for (const node of nodes) {
      stop(cluster, [node]);
      const next = cluster.start(node.name, ["m0"]);
      cluster.clock.advanceUntil(() => next.core.isWarm);
    }
    expect(misses(cluster)).toEqual([]);
  });

  it.each(["together", "in turn"])("comes back warm when all nodes are stopped %s", (order) => {
    const { cluster, nodes } = filled(3, replicas);
    const disks =
      order === "together" ? stop(cluster, nodes) : nodes.flatMap((node) => stop(cluster, [node]));
    nodes.forEach((node, index) => {
      cluster.start(node.name, ["m0"], disks[index]);
      cluster.clock.advance(5_000);
    });
    expect(misses(cluster)).toEqual([]);
  });
});

it("restores nothing of a slot that was written while the node was stopped", () => {
  const { cluster, nodes } = filled(3);
  const key = KEYS.find((key) => nodes[2].serves(key))!;
  const disks = stop(cluster, nodes);
  cluster.start("m0", ["m0"], disks[0]);
  cluster.settle();
  cluster.write(key, "delete");
  cluster.start("m1", ["m0"], disks[1]);
  cluster.start("m2", ["m0"], disks[2]);
  expect(misses(cluster)).toEqual(sameSlot(key));
});

it("loses nothing to one crash after another, given a replica and time to rebuild it", () => {
  const { cluster, nodes } = filled(4, 2);
  for (const node of nodes.slice(1)) {
    node.crash();
    expect(misses(cluster)).toEqual([]);
  }
});

it.each([
  ["frozen", true, FENCE_MS, PATIENCE_MS - 1_000],
  ["busy", false, PATIENCE_MS, PATIENCE_MS + 100],
])("holds a write for a replica that is %s, but not for ever", (_, withGossip, leastMs, mostMs) => {
  const { cluster, nodes } = filled(2, 2);
  const key = KEYS.find((key) => nodes[0].serves(key))!;
  nodes[1].pause(10_000, withGossip);
  cluster.write(key, "set");
  const write = cluster.history.writes.at(-1)!;
  cluster.clock.advanceUntil(() => write.endMs < Infinity);
  expect(write.endMs - write.startMs).toBeGreaterThan(leastMs - 100);
  expect(write.endMs - write.startMs).toBeLessThan(mostMs);
});

it("lets a frozen node keep the slots that nobody wrote, and only those", () => {
  const { cluster, nodes } = filled(3);
  const key = KEYS.find((key) => nodes[1].serves(key))!;
  nodes[1].pause(8_000);
  cluster.clock.advance(7_000);
  cluster.write(key, "delete");
  cluster.clock.advance(1_100);
  expect(misses(cluster)).toEqual(sameSlot(key));
});

it("lets a lone node sleep without losing anything", () => {
  const { cluster, nodes } = filled(1);
  nodes[0].pause(30_000);
  cluster.clock.advance(30_001);
  expect(KEYS.filter((key) => !cluster.read(key))).toEqual([]);
});

it("stops a node that is cut off before the others take over, and then serves on both sides", () => {
  const { cluster, nodes } = filled(3);
  cluster.gossip.network.partition(["m0:7420", "m1:7420"], ["m2:7420"]);
  cluster.clock.every(20, () => {
    for (const key of KEYS) {
      if (nodes[0].serves(key)) nodes[0].write(key, undefined, () => {});
      if (nodes[0].serves(key) && nodes[2].serves(key)) expect(nodes[2].entries.has(key)).toBe(false);
    }
  });
  cluster.clock.advance(30_000);
  for (const key of KEYS) expect(nodes.filter((node) => node.serves(key))).toHaveLength(2);
});

it("does not acknowledge an invalidation that a live node has missed", () => {
  const { cluster, nodes } = filled(3);
  cluster.gossip.network.partition(["m0:7420"], ["m1:7420"]);
  const acknowledged: string[] = [];
  for (const node of nodes) node.invalidate(0, () => acknowledged.push(node.name));
  cluster.clock.advance(3 * PATIENCE_MS);
  for (const node of nodes) node.invalidate(0, () => acknowledged.push(node.name));
  cluster.clock.advance(1_000);
  expect(acknowledged).toEqual(["m2", "m2"]);
});

it("serves nothing while no seed has answered", () => {
  const cluster = new SimulatedCluster(1);
  const node = cluster.start("m1", ["m0"]);
  cluster.clock.advance(20_000);
  expect(KEYS.filter((key) => node.serves(key))).toEqual([]);
});
