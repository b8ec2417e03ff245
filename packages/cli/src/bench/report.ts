/** The outcome of `freshet bench`, as JSON and as text. */
import type { Histogram } from "node:perf_hooks";
import { formatCount, formatMs, formatShare } from "@freshet/protocol/format";
import { table } from "../table.js";
import type { Tally } from "./drive.js";

type Latencies = Record<"count" | "p50Ms" | "p90Ms" | "p99Ms" | "p999Ms" | "maxMs", number>;

export interface Report {
  readonly requests: number;
  readonly failures: number;
  readonly durationMs: number;
  readonly requestsPerSecond: number;
  /** These three are absent when there was no such operation. */
  readonly hitRatio?: number;
  readonly get?: Latencies;
  readonly set?: Latencies;
}

export function reportOf({ requests, failures, durationMs, hits, gets, sets }: Tally): Report {
  return {
    requests,
    failures,
    durationMs: Math.round(durationMs),
    requestsPerSecond: Math.round((1000 * (requests - failures)) / durationMs),
    hitRatio: gets.count > 0 ? hits / gets.count : undefined,
    get: latenciesOf(gets),
    set: latenciesOf(sets),
  };
}

function latenciesOf(histogram: Histogram): Latencies | undefined {
  if (histogram.count === 0) return undefined;
  const [p50Ms, p90Ms, p99Ms, p999Ms] = [50, 90, 99, 99.9].map((share) => histogram.percentile(share) / 1000);
  return { count: histogram.count, p50Ms, p90Ms, p99Ms, p999Ms, maxMs: histogram.max / 1000 };
}

export function render(report: Report): string {
  const { requests, durationMs, requestsPerSecond, hitRatio } = report;
  const rows = (["get", "set"] as const).flatMap((operation) => {
    if (!report[operation]) return [];
    const { count, p50Ms, p90Ms, p99Ms, p999Ms, maxMs } = report[operation];
    return [[operation, String(count), ...[p50Ms, p90Ms, p99Ms, p999Ms, maxMs].map(formatMs)]];
  });
  const hits = hitRatio === undefined ? "" : `, and ${formatShare(hitRatio)} of reads hit`;
  return [
    `${requests} requests in ${formatMs(durationMs)}: ${formatCount(requestsPerSecond)} a second${hits}.`,
    table(["OPERATION", "COUNT", "P50", "P90", "P99", "P99.9", "MAX"], rows),
  ].join("\n\n");
}
