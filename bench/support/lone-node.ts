/** One real node with a client, and what Linux knows of a process's memory. */
import { readFileSync } from "node:fs";
import { connect } from "@freshet/client";
import { type Cluster, type MemberProcess, startCluster } from "../../test/support/cluster.js";

export const MiB = 2 ** 20;

export interface LoneNode {
  readonly cluster: Cluster;
  readonly node: MemberProcess;
  readonly pid: number;
  readonly cache: Awaited<ReturnType<typeof connect>>;
}

/** `config` is in the shape of freshet.yaml. Everything is ended and removed afterwards. */
export async function withNode<Result>(
  config: Record<string, unknown>,
  use: (lone: LoneNode) => Promise<Result>,
): Promise<Result> {
  const cluster = await startCluster({ nodes: 1, routers: 0, config });
  const [node] = cluster.nodes;
  const cache = await connect(cluster.address, { timeoutMs: 60_000 });
  try {
    return await use({ cluster, node, pid: node.pid ?? 0, cache });
  } finally {
    await cache.close();
    await cluster.close();
  }
}

/** Now, or at its highest so far. */
export function residentBytes(pid: number, when: "now" | "peak" = "now"): number {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  return 1024 * Number((when === "now" ? /VmRSS:\s*(\d+)/ : /VmHWM:\s*(\d+)/).exec(status)?.[1]);
}

/** Twenty bytes. */
export function keyOf(n: number): string {
  return `key:${String(n).padStart(16, "0")}`;
}

export function inMiB(bytes: number): string {
  return `${(bytes / MiB).toFixed(0)} MiB`;
}

export function inPercent(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}
