/**
 * Runs the shipped core for up to 1,000 members on a simulated network, and places slots on equal nodes.
 * Time is simulated and randomness seeded, so every machine gets the same figures.
 */
import { place, seededRandom } from "@freshet/membership";
import { FakeCluster } from "@freshet/membership/testing/fake-cluster";
import { SLOT_COUNT } from "@freshet/protocol";
import { encodePacket } from "../../packages/membership/src/wire/codec.js";
import { percentile, publish, table } from "../support/figures.js";

const CHANGES = 3;
const QUIET_MS = 9_000;
const PLACEMENTS = 2_000;
const PROBE_MESSAGES = new Set(["ping", "ack", "ping-request", "nack"]);

function agreement(size: number): (string | number)[] {
  const cluster = new FakeCluster(size);
  const members = cluster.form(size);
  const formedMs = cluster.clock.nowMs;
  cluster.network.loss = 0.01;
  awaitQuiet(cluster);
  const traffic = quietTraffic(cluster);

  const tookMs = { join: [] as number[], leave: [] as number[], crash: [] as number[] };
  for (const victim of members.slice(1, 1 + CHANGES)) {
    const joiner = cluster.start(`after-${victim.name}`);
    tookMs.join.push(cluster.settle());
    victim.crash();
    tookMs.crash.push(cluster.untilAllSee(victim.name, "dead"));
    joiner.leave();
    tookMs.leave.push(cluster.untilAllSee(joiner.name, "left"));
    cluster.start(victim.name);
    tookMs.join.push(cluster.settle());
  }
  const slowestMs = Object.values(tookMs).map((times) => Math.max(...times));
  const times = [formedMs, ...slowestMs].map((ms) => `${(ms / 1_000).toFixed(2)} s`);
  return [size.toLocaleString("en"), ...times, ...traffic];
}

/** Runs until the rumours of all the joins have died down. */
function awaitQuiet({ network, clock }: FakeCluster): void {
  let lastRumourAtMs = clock.nowMs;
  network.watch = (_from, _to, { rumours }) => {
    if (rumours.length > 0) lastRumourAtMs = clock.nowMs;
  };
  clock.advanceUntil(() => clock.nowMs - lastRumourAtMs > 1_000, 300_000);
}

/** Probe packets and all bytes that a member sends in a second. */
function quietTraffic({ network, clock, running }: FakeCluster): string[] {
  let [probes, bytes] = [0, 0];
  network.watch = (_from, _to, packet) => {
    if (PROBE_MESSAGES.has(packet.message.type)) probes++;
    bytes += encodePacket(packet).length;
  };
  clock.advance(QUIET_MS);
  network.watch = undefined;
  const memberSeconds = (running.length * QUIET_MS) / 1_000;
  return [(probes / memberSeconds).toFixed(1), (bytes / memberSeconds).toFixed(0)];
}

/** By how much the fullest of ten equal nodes, with names like the default ones, is over the mean. */
function excess(seed: number): number {
  const random = seededRandom(seed);
  const nodes = Array.from({ length: 10 }, (_, index) => ({
    name: `node@10.${index}.${Math.floor(random() * 256)}.${Math.floor(random() * 256)}:7420`,
    weight: 2 ** 28,
    slots: 0,
  }));
  const placement = place(nodes);
  for (let slot = 0; slot < SLOT_COUNT; slot++) placement.owner(slot)!.slots++;
  return Math.max(...nodes.map((node) => node.slots)) / (SLOT_COUNT / nodes.length) - 1;
}

const excesses = Array.from({ length: PLACEMENTS }, (_, seed) => excess(seed));
const shares = [0.5, 0.99, 1].map((share) => `${(percentile(excesses, share) * 100).toFixed(1)}%`);
await publish(
  "docs/membership.md",
  "balance",
  table(
    [`${PLACEMENTS.toLocaleString("en")} sets of ten names`, "Median", "99th percentile", "Worst"],
    [["Slots of the fullest node, over the mean", ...shares]],
  ),
);
await publish(
  "docs/membership.md",
  "gossip-scale",
  table(
    ["Members", "All start at once", "Join", "Leave", "Crash", "Probe packets/s", "All bytes/s"],
    [10, 100, 1_000].map(agreement),
  ),
);
