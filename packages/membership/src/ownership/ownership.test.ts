/** What the promises leave open: that entries are kept when they can be, and that waits are short. */
import { describe, expect, it } from "vitest";
import { MAX_LOGGED } from "./invalidation-log.js";
import { SimulatedCluster } from "./testing/simulated-cluster.js";
import type { Disk, SimulatedNode } from "./testing/simulated-node.js";
import { FENCE_MS, OWNERSHIP_TICK_MS, PATIENCE_MS } from "./timing.js";

const { keys: KEYS, slotCount: SLOT_COUNT } = new SimulatedCluster(1);

function filled(size: number, replicas = 1, seed = 1) {
  const cluster = new SimulatedCluster(seed);
  cluster.replicas = replicas;
  const nodes = cluster.form(size);
  for (const key of KEYS) cluster.write(key, "set");
  cluster.clock.advance(2_000);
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

const keepCalling = (cluster: SimulatedCluster, node: SimulatedNode) =>
  cluster.clock.every(500, () => node.noteRequest(), 0);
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
  ["frozen", true],
  ["busy", false],
])("holds a write for a replica that is %s, but not for ever", (_, withGossip) => {
  const { cluster, nodes } = filled(2, 2);
  const key = KEYS.find((key) => nodes[0].serves(key))!;
  nodes[1].pause(10_000, withGossip);
  cluster.write(key, "set");
  const write = cluster.history.writes.at(-1)!;
  cluster.clock.advanceUntil(() => write.endMs < Infinity);
  expect(write.endMs - write.startMs).toBeGreaterThan(FENCE_MS - 100);
  expect(write.endMs - write.startMs).toBeLessThan(FENCE_MS + 500);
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

it("serves on both sides of a partition, and then keeps what neither side wrote", () => {
  const { cluster, nodes } = filled(3);
  const key = KEYS.find((key) => nodes[2].serves(key))!;
  cluster.partition(["m0", "m1"], ["m2"]);
  const split = cluster.history.split(cluster.clock.nowMs);
  keepCalling(cluster, nodes[2]);
  cluster.clock.advance(30_000);
  for (const key of KEYS) expect(nodes.filter((node) => node.serves(key))).toHaveLength(2);
  cluster.write(
    key,
    "delete",
    nodes.find((node) => node.serves(key)),
  );
  cluster.heal();
  cluster.clock.advanceUntil(() => cluster.viewsAgree());
  split.endMs = cluster.clock.nowMs;
  expect(misses(cluster)).toEqual(sameSlot(key));
});

it("serves its own slots throughout, and keeps them, when all the other nodes freeze", () => {
  const { cluster, nodes } = filled(3);
  const own = KEYS.filter((key) => nodes[0].serves(key));
  keepCalling(cluster, nodes[0]);
  for (const node of nodes.slice(1)) node.pause(12_000);
  cluster.clock.every(20, () => expect(own.filter((key) => !nodes[0].serves(key))).toEqual([]));
  cluster.clock.advance(12_001);
  expect(misses(cluster)).toEqual([]);
});

it("holds no slot while nobody can reach it, and serves its entries again to the first caller", () => {
  const { cluster, nodes } = filled(3);
  const key = KEYS.find((key) => nodes[0].serves(key))!;
  for (const node of nodes.slice(1)) node.crash(true);
  cluster.clock.advance(20_000);
  expect(nodes[0].core.claims.candidacy).toBe(0n);
  expect(nodes[0].refusal(key)).toBeUndefined();
  nodes[0].noteRequest();
  cluster.clock.advance(OWNERSHIP_TICK_MS);
  expect(cluster.read(key)).toBe(true);
});

it("does not acknowledge an invalidation that a live node has missed", () => {
  const { cluster, nodes } = filled(3);
  cluster.partition(["m0"], ["m1"]);
  const acknowledged: string[] = [];
  for (const node of nodes) node.invalidate(0, (isDone) => isDone && acknowledged.push(node.name));
  cluster.clock.advance(3 * PATIENCE_MS);
  for (const node of nodes) node.invalidate(0, (isDone) => isDone && acknowledged.push(node.name));
  cluster.clock.advance(1_000);
  expect(acknowledged).toEqual(["m2", "m2"]);
});

it("stays off standby while its calls are only slow to most peers, as in an overloaded cluster", () => {
  const { cluster, nodes } = filled(5);
  for (const peer of ["m1", "m2", "m3"]) cluster.calls.block("m0", peer);
  nodes[0].invalidate(0, () => {});
  cluster.clock.advance(6_000);
  expect(nodes.map(({ core }) => core.health.standby)).toEqual(["", "", "", "", ""]);
});

it("serves nothing while no seed has answered", () => {
  const cluster = new SimulatedCluster(1);
  const node = cluster.start("m1", ["m0"]);
  cluster.clock.advance(20_000);
  expect(KEYS.filter((key) => node.serves(key))).toEqual([]);
});

describe("a node that pauses for a moment", () => {
  it.each([2, 3, 5])("keeps everything although a host died before, with %i nodes", (size) => {
    const { cluster, nodes } = filled(size);
    nodes[size - 1].crash(true);
    cluster.settle();
    for (const key of KEYS) cluster.write(key, "set");
    for (const durationMs of [2_100, 5_000]) {
      nodes[0].pause(durationMs);
      cluster.clock.advance(durationMs + 1);
      expect(misses(cluster)).toEqual([]);
    }
  });

  it("keeps its own slots although another host dies at that moment", () => {
    const { cluster, nodes } = filled(3);
    const ofTheDead = KEYS.filter((key) => nodes[2].serves(key));
    nodes[2].crash(true);
    nodes[1].pause(2_100);
    cluster.clock.advance(2_101);
    expect(misses(cluster)).toEqual(ofTheDead);
  });

  it("keeps everything when all the others paused with it", () => {
    const { cluster, nodes } = filled(4);
    nodes.pop()!.crash(true);
    cluster.settle();
    for (const key of KEYS) cluster.write(key, "set");
    for (const node of nodes) node.pause(4_000);
    cluster.clock.advance(4_001);
    expect(misses(cluster)).toEqual([]);
  });
});

describe("invalidations that a frozen node missed", () => {
  function missWhileFrozen(others: number, seed = 1) {
    const { cluster, nodes } = filled(3, 1, seed);
    const own = KEYS.filter((key) => nodes[2].serves(key));
    nodes[2].pause(8_000);
    cluster.clock.advance(5_000);
    cluster.write(own[0], "invalidate", nodes[0]);
    for (let tag = 0; tag < others; tag++) nodes[0].invalidate(1_000 + tag, () => {});
    cluster.clock.advance(1_000);
    // The node that took them leaves, so it falls to the other to pass them on.
    nodes[0].leave(() => {});
    cluster.clock.advance(2_001);
    return { own, missed: misses(cluster) };
  }

  it("cost it only the entries that they name, whichever peer it hears of first", () => {
    for (let seed = 1; seed <= 20; seed++) {
      const { own, missed } = missWhileFrozen(10, seed);
      expect(missed, `seed ${seed}`).toEqual([own[0]]);
    }
  });

  it("cost it every entry once they are too many to keep", () => {
    const { own, missed } = missWhileFrozen(MAX_LOGGED);
    expect(missed).toEqual(own);
  });
});

it("makes a node that keeps freezing wait longer each time before it gets its slots back", () => {
  const { cluster, nodes } = filled(3);
  const waitsMs = Array.from({ length: 4 }, () => {
    nodes[2].pause(4_000);
    cluster.clock.advance(4_010);
    return cluster.clock.advanceUntil(() => nodes[2].core.isWarm);
  });
  expect(waitsMs[0]).toBeLessThan(1_500);
  expect(waitsMs).toEqual(waitsMs.toSorted((a, b) => a - b));
  expect(waitsMs[3]).toBeGreaterThan(4 * waitsMs[0]);
  cluster.clock.advance(600_000);
  nodes[2].pause(4_000);
  cluster.clock.advance(4_010);
  expect(cluster.clock.advanceUntil(() => nodes[2].core.isWarm)).toBeLessThan(1_500);
});

it("does not lengthen a stalled node's wait each time that it refutes a false suspicion", () => {
  const { cluster, nodes } = filled(3);
  for (let freezes = 0; freezes < 3; freezes++) {
    nodes[2].pause(4_000);
    cluster.clock.advance(4_010);
  }
  cluster.clock.every(1_000, () => nodes[2].gossip.command((swim, nowMs) => swim.update({}, nowMs)));
  expect(cluster.clock.advanceUntil(() => nodes[2].core.isWarm)).toBeLessThan(10_000);
});

it.each([1, 2, 3, 4, 5])(
  "fails over in time when the only other witness of a crash leaves, seed %i",
  (seed) => {
    const { cluster, nodes } = filled(3, 1, seed);
    nodes[2].crash(true);
    cluster.clock.advance(100 * seed);
    nodes[1].leave(() => {});
    expect(cluster.clock.advanceUntil(() => KEYS.every((key) => nodes[0].serves(key)))).toBeLessThan(3_500);
  },
);

it.each([1, 2, 3, 4, 5])("empties no healthy node when a frozen one hears from a joiner, seed %i", (seed) => {
  const { cluster, nodes } = filled(4, 1, seed);
  nodes[3].pause(12_000, false);
  cluster.clock.advance(6_000);
  for (const key of KEYS) cluster.write(key, "set");
  cluster.clock.advance(2_000);
  cluster.start("new", ["m0"]);
  cluster.clock.advance(4_001);
  expect(misses(cluster)).toEqual([]);
});

it("needs the answer of a stalled peer that has withdrawn, which may have come back since", () => {
  const { cluster, nodes } = filled(2);
  nodes[1].pause(4_000);
  cluster.clock.advance(4_100);
  expect(nodes[1].core.claims.candidacy).toBe(0n);
  nodes[1].pause(2_000);
  nodes[0].core.claims.reconfirm(nodes[0].core.claims.candidacy);
  cluster.clock.advance(1_500);
  expect(nodes[0].core.claims.confirmed).toBe(0n);
});

it("acknowledges no write that it could not pass on before it went on standby", () => {
  const { cluster, nodes } = filled(3, 2);
  const key = KEYS.find((key) => nodes[0].serves(key))!;
  cluster.calls.block("m0", "*");
  const write = cluster.write(key, "delete", nodes[0])!;
  cluster.clock.advance(3 * PATIENCE_MS);
  expect([write.endMs, cluster.failed.has(write)]).toEqual([Infinity, true]);
});

it("acknowledges no invalidation without a fenced node that gossip only suspects", () => {
  const { cluster, nodes } = filled(3);
  cluster.calls.block("m0", "m1");
  cluster.calls.block("m1", "m0");
  nodes[0].invalidate(0, () => {});
  cluster.clock.advance(PATIENCE_MS + 500);
  nodes[1].pause(1_900);
  cluster.clock.advanceUntil(() => nodes[0].members.some(({ state }) => state === "suspect"), 1_900);
  const write = cluster.write(1, "invalidate", nodes[0])!;
  cluster.clock.advance(100);
  expect(cluster.failed.has(write)).toBe(true);
});

it("notes as it stops that a fenced peer which still gossips may write its slots", () => {
  const { cluster, nodes } = filled(3);
  cluster.calls.block("m0", "m1");
  cluster.calls.block("m1", "m0");
  nodes[0].invalidate(0, () => {});
  cluster.clock.advance(PATIENCE_MS + 500);
  const { accounts } = nodes[0].core.stop(cluster.clock.nowMs);
  expect(accounts.find(({ process }) => process.name === "m1")?.mayWrite).toBe(nodes[1].core.claims.serving);
});

it("gives its only peer the long wait while it is not steady itself", () => {
  const { cluster, nodes } = filled(2);
  const fenced: number[] = [];
  cluster.trace = (_, event) =>
    (event as { type: string }).type === "fenced" && fenced.push(cluster.clock.nowMs);
  nodes[1].pause(20_000);
  nodes[0].pause(2_100);
  cluster.clock.advance(PATIENCE_MS);
  expect(fenced).toEqual([]);
  cluster.clock.advance(3_000);
  expect(fenced).toHaveLength(1);
});

it("does not take a firewall's refusal for the end of a node that still gossips", () => {
  const { cluster, nodes } = filled(2);
  cluster.calls.block("m2", "m1", "reject");
  cluster.calls.block("m1", "m2", "reject");
  const joiner = cluster.start("m2", ["m0"]);
  cluster.clock.every(20, () => {
    for (const key of KEYS) expect(joiner.serves(key) && nodes[1].serves(key)).toBe(false);
  });
  cluster.clock.advance(PATIENCE_MS - 500);
});

it("makes as few calls when idle among 24 nodes as among 3", () => {
  const [few, many] = [3, 24].map((size) => {
    const { cluster } = filled(size);
    cluster.clock.advance(15_000);
    const before = cluster.calls.count;
    cluster.clock.advance(10_000);
    return (cluster.calls.count - before) / size / 10;
  });
  expect(few).toBeGreaterThan(0);
  expect(many).toBeLessThanOrEqual(few);
});
