import { writeFileSync } from "node:fs";
import { type Chart, lineChart } from "@freshet/simulator";

/** With `--write`, saves the chart where the page expects it. */
export function plot(name: string, chart: Chart): void {
  if (process.argv.includes("--write")) writeFileSync(`docs/plots/${name}.svg`, `${lineChart(chart)}\n`);
}
