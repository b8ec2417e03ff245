/** A member's answer to `Figures.Read`. It comes from the metrics registry, so nothing is counted twice. */
import type {
  ReadResponse,
  RefreshGrid,
  Sample,
} from "@freshet/protocol/generated/freshet/cluster/v1/figures";
import type { Registry } from "prom-client";

/** Collects only the named metrics, because collecting some others, such as the event loop's delay, resets them. */
export async function readFigures(
  registry: Registry,
  names: readonly string[],
  grids: RefreshGrid[],
): Promise<Omit<ReadResponse, "configProblem" | "needsRestart" | "joinProblems">> {
  const wanted = new Set(names);
  const samples: Sample[] = [];
  for (const { name } of registry.getMetricsAsArray().filter((metric) => wanted.has(metric.name))) {
    for (const sample of (await registry.getSingleMetric(name)?.get())?.values ?? []) {
      const labels = Object.entries(sample.labels).map(([label, text]) => [label, String(text)] as const);
      const { metricName = name } = sample as { metricName?: string };
      samples.push({ name: metricName, labels: Object.fromEntries(labels), value: sample.value });
    }
  }
  return { startedAtMs: performance.timeOrigin, uptimeMs: performance.now(), samples, grids };
}
