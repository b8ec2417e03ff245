/** Nodes with little memory and a directory each, ended when the test is. */
import { join } from "node:path";
import { connect } from "@freshet/client";
import { onTestFinished } from "vitest";
import { startCluster } from "../support/cluster.js";
import { forEach } from "../support/for-each.js";

export const range = (length) => Array.from({ length }, (_, n) => n);

/** First in, first out, so that `flush` is sure to evict what came before it. */
export async function emptyCluster(config = {}) {
  const small = { memory: "1MiB", disk: "64MiB", eviction: { policy: "fifo" } };
  const cluster = await startCluster({ nodes: 0, routers: 0, config: { ...small, ...config } });
  const dataDir = (number) => join(cluster.directory, `data-${number}`);
  const addNode = (number) => cluster.add("node", { flags: [`--data-dir=${dataDir(number)}`] });
  return { cluster, dataDir, addNode };
}

export async function clusterForTest(config) {
  const parts = await emptyCluster(config);
  onTestFinished(() => parts.cluster.close());
  return parts;
}

export async function clientForTest(address) {
  const cache = await connect(address, { timeoutMs: 60_000 });
  onTestFinished(() => cache.close());
  return { cache, texts: cache.namespace("texts", { codec: "text" }) };
}

let flushes = 0;

/** Writes more than fits in the memory of this many nodes. */
export function flush(cache, nodes = 1) {
  const [filler, prefix] = [cache.namespace("filler"), flushes++];
  return forEach(0, 150 * nodes, (n) => filler.set(`${prefix}-${n}`, Buffer.alloc(10_000)), 16);
}
