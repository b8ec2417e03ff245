/** A node with ten times its memory in data, and a node with a million entries that is stopped and started. */
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "@freshet/client";
import { seededRandom } from "@freshet/engine";
import { forEach } from "../../test/support/for-each.js";
import { hardware, median, percentile, publish, table } from "../support/figures.js";
import {
  inMiB,
  inPercent,
  keyOf,
  type LoneNode,
  MiB,
  residentBytes,
  withNode,
} from "../support/lone-node.js";
import { cpuMs } from "../support/peer-servers.js";

const MEMORY_BYTES = 64 * MiB;
const VALUE_BYTES = 2048;
const ENTRIES = Math.ceil((10 * MEMORY_BYTES) / (keyOf(0).length + VALUE_BYTES));
const HOT = { keys: 20_000, gets: 200_000, rounds: 21 };
const RESTARTED_ENTRIES = 1_000_000;

const random = seededRandom(1);
const noise = Buffer.from(Uint8Array.from({ length: MiB }, () => random() * 256));
const valueOf = (n: number, bytes: number): Buffer =>
  noise.subarray(n % (MiB - bytes), (n % (MiB - bytes)) + bytes);
const since = (startMs: number): string => `${((performance.now() - startMs) / 1000).toFixed(1)} s`;

/** Whether it hit. A wrong value ends the run. */
async function check(cache: LoneNode["cache"], n: number, bytes: number): Promise<boolean> {
  const value = await cache.get(keyOf(n));
  if (value && !valueOf(n, bytes).equals(value)) throw new Error(`${keyOf(n)} has a wrong value`);
  return value !== undefined;
}

async function hitRatio(cache: LoneNode["cache"], entries: number, bytes: number): Promise<string> {
  let hits = 0;
  await forEach(0, entries, (n) => check(cache, n, bytes).then((isHit) => (hits += Number(isHit))));
  return `${((100 * hits) / entries).toFixed(2)}%`;
}

/** Node CPU time for hits in memory, with the tier over without, in alternating rounds. */
async function memoryHitRatio(tiered: LoneNode, plain: LoneNode): Promise<number> {
  const round = async ({ cache, pid }: LoneNode): Promise<number> => {
    const startMs = cpuMs(pid);
    await forEach(0, HOT.gets, (n) => cache.get(keyOf(ENTRIES + (n % HOT.keys))));
    return cpuMs(pid) - startMs;
  };
  for (const lone of [tiered, plain]) {
    // Both have overflowed and been read alike. The hot keys are written until the policy has let them all in.
    await forEach(0, ENTRIES / 5, (n) => lone.cache.set(keyOf(n), valueOf(n, VALUE_BYTES)));
    await hitRatio(lone.cache, ENTRIES / 5, VALUE_BYTES);
    await forEach(0, 4 * HOT.keys, (n) => lone.cache.set(keyOf(ENTRIES + (n % HOT.keys)), valueOf(n, 100)));
    await round(lone);
  }
  const diskHits = (): Promise<number> => tiered.node.metric("freshet_disk_hits_total");
  const diskHitsBefore = await diskHits();
  const ratios: number[] = [];
  while (ratios.length < HOT.rounds) ratios.push((await round(tiered)) / (await round(plain)));
  if ((await diskHits()) > diskHitsBefore) throw new Error("the hot keys were not all in memory");
  return median(ratios);
}

async function overflow(tiered: LoneNode): Promise<string[][]> {
  const { cache, node, pid } = tiered;
  await forEach(0, ENTRIES, (n) => cache.set(keyOf(n), valueOf(n, VALUE_BYTES)));
  const secondPass = await hitRatio(cache, ENTRIES, VALUE_BYTES);
  const writtenBytes = Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, "utf8"))?.[1]);
  const storedBytes = await node.metric("freshet_disk_stored_bytes_total");

  const hitsBefore = await node.metric("freshet_disk_hits_total");
  const latenciesMs: number[] = [];
  while (latenciesMs.length < 5000) {
    const startMs = performance.now();
    if (await check(cache, Math.floor(random() * ENTRIES), VALUE_BYTES))
      latenciesMs.push(performance.now() - startMs);
  }
  const fromDisk = ((await node.metric("freshet_disk_hits_total")) - hitsBefore) / latenciesMs.length;
  const [p50, p99] = [0.5, 0.99].map((share) => `${percentile(latenciesMs, share).toFixed(2)} ms`);
  const peakBytes = residentBytes(pid, "peak");
  return [
    ["Hits on the second pass", secondPass],
    ["Peak resident memory beyond `memory`", inMiB(peakBytes - MEMORY_BYTES)],
    ["Bytes written for each byte of key and value", (writtenBytes / storedBytes).toFixed(2)],
    [`One caller's hits, ${inPercent(fromDisk)} of them from disk: p50, p99`, `${p50}, ${p99}`],
  ];
}

async function restart({ cluster, node, cache }: LoneNode): Promise<string[][]> {
  await forEach(0, RESTARTED_ENTRIES, (n) => cache.set(keyOf(n), valueOf(n, 100)));
  await cache.close();
  const stopMs = performance.now();
  await node.stop();
  const rows = [["A million entries: time to stop", since(stopMs)]];
  const startMs = performance.now();
  await cluster.restart(node);
  rows.push(["A million entries: time from start to ready", since(startMs)]);
  const again = await connect(node.address, { timeoutMs: 60_000 });
  rows.push(["A million entries: hits straight afterwards", await hitRatio(again, RESTARTED_ENTRIES, 100)]);
  await again.close();
  return rows;
}

const directory = mkdtempSync(join(tmpdir(), "freshet-disk-"));
try {
  const memory = `${MEMORY_BYTES}B`;
  const slowdown = await withNode({ memory, dataDir: join(directory, "hot") }, (tiered) =>
    withNode({ memory }, (plain) => memoryHitRatio(tiered, plain)),
  );
  const rows = [
    ["Node CPU for a hit in memory, against a node without a disk", `${slowdown.toFixed(2)}x`],
    ...(await withNode({ memory, dataDir: join(directory, "overflow") }, overflow)),
    ...(await withNode({ dataDir: join(directory, "restart") }, restart)),
  ];
  await publish("docs/storage.md", "disk", `${table(["", "Measured"], rows)}\n\n${hardware()}`);
} finally {
  rmSync(directory, { recursive: true });
}
