/**
 * Replays a web server's log through the router of a cluster, against an HTTP origin that serves documents of
 * the traced sizes. It fails if a body is wrong, or if a cluster with room for everything loads anything twice.
 */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { gunzipSync } from "node:zlib";
import { connect } from "@freshet/client";
import { startCluster } from "../../test/support/cluster.js";
import { startHttpOrigin } from "../../test/support/origins.js";
import { publish, table } from "../support/figures.js";

const MiB = 1024 * 1024;
const tightBytes = 8 * MiB;
const mostAtOnce = 16;

const { values } = parseArgs({ options: { traces: { type: "string" }, write: { type: "boolean" } } });
if (values.traces === undefined) {
  console.error("Give --traces DIR, a folder with nasa.csv.gz (time,key,size) and reference.csv.");
  process.exit(2);
}
const rowsOf = (bytes: Buffer): string[][] =>
  bytes
    .toString()
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .map((line) => line.split(","));
const requests = rowsOf(gunzipSync(readFileSync(join(values.traces, "nasa.csv.gz"))));
const references = rowsOf(readFileSync(join(values.traces, "reference.csv")));
const sizes = new Map(requests.map(([, key, size]) => [key, Number(size)]));

/** Differs between keys and between offsets, so that a swapped or torn body cannot pass. */
function bodyOf(key: string): Buffer {
  return createHash("shake128", { outputLength: sizes.get(key) })
    .update(key)
    .digest();
}
const bodies = new Map([...sizes.keys()].map((key) => [key, bodyOf(key)]));

/** The log in order, a few requests at a time. A repeat starts a new burst, so that no two share a load. */
function* bursts(): Generator<Set<string>> {
  let keys = new Set<string>();
  for (const [, key] of requests) {
    if (keys.has(key) || keys.size === mostAtOnce) {
      yield keys;
      keys = new Set();
    }
    keys.add(key);
  }
  yield keys;
}

async function replay(nodes: number, memoryBytes: number): Promise<{ loads: number; hits: number }> {
  const origin = await startHttpOrigin(({ url = "" }, response) =>
    response.end(bodies.get(url.slice("/docs/".length))),
  );
  const config = {
    memory: `${Math.floor(memoryBytes / nodes)}B`,
    origins: { site: origin.config },
    namespaces: { documents: { origin: "site", ttl: "1d" } },
  };
  const cluster = await startCluster({ nodes, refreshers: 1, config });
  try {
    const cache = await connect(cluster.address, { direct: false, timeoutMs: 60_000 });
    const documents = cache.namespace("documents");
    let hits = 0;
    const check = async (key: string): Promise<void> => {
      const entry = await documents.fetchEntry(key);
      if (!entry || !bodies.get(key)?.equals(entry.value)) throw new Error(`document ${key} came back wrong`);
      if (entry.source === "cache") hits++;
    };
    for (const keys of bursts()) await Promise.all([...keys].map(check));
    await cache.close();
    return { loads: origin.requests.length, hits };
  } finally {
    await cluster.close();
    origin.close();
  }
}

const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;
const rows: (string | number)[][] = [];
for (const [nodes, memoryBytes] of [
  [3, 768 * MiB],
  [3, tightBytes],
  [1, tightBytes],
]) {
  const { loads, hits } = await replay(nodes, memoryBytes);
  if (loads !== requests.length - hits)
    throw new Error(`the origin saw ${loads} loads, but ${hits} requests hit`);
  if (memoryBytes > tightBytes && loads !== sizes.size)
    throw new Error(`${loads} loads of ${sizes.size} documents`);
  const name = `Freshet, ${nodes === 1 ? "1 node" : `${nodes} nodes`}`;
  console.error(`${name}, ${memoryBytes / MiB} MiB: done`);
  rows.push([name, `${memoryBytes / MiB} MiB`, percent(hits / requests.length), loads]);
}
for (const [trace, unit, capacity, policy, hitRatio] of references) {
  const isPeer = policy === "LRU" || policy === "Caffeine";
  if (!isPeer || trace !== "nasa" || unit !== "bytes" || Number(capacity) !== tightBytes) continue;
  rows.push([`${policy}, one cache (reference)`, `${tightBytes / MiB} MiB`, percent(Number(hitRatio)), ""]);
}

await publish(
  "docs/origins.md",
  "web-replay",
  `${table(["Cache", "Memory in all", "Hit ratio", "Origin requests"], rows)}

${requests.length} requests for ${sizes.size} documents. Every body matched.`,
);
