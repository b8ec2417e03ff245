/** One page that can be mailed as it is: it has no script, and fetches nothing. */
import type { Plan, Run } from "../runs.js";
import type { Trace } from "../trace/trace.js";
import { capacityCharts, hourlyCharts } from "./charts.js";
import { escape } from "./escape.js";
import { lineChart } from "./line-chart.js";
import { count, duration, percent, summaryTable } from "./tables.js";

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere }
svg { display: block; max-width: 100%; margin: 1.5rem 0 }
svg:has(.series:hover) .series:not(:hover) { opacity: 0.2 }
div { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; width: 100% }
th, td { padding: 0.25rem 0.5rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #e2e2e2 }
:is(th, td):nth-child(-n + 3) { text-align: left }`;

export function htmlReport(name: string, trace: Trace, plan: Plan, runs: readonly Run[]): string {
  const { header, rows } = summaryTable(runs);
  const row = (tag: string, cells: readonly string[]): string =>
    `<tr>${cells.map((cell) => `<${tag}>${escape(cell)}</${tag}>`).join("")}</tr>`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${escape(name)}: freshet sim</title>
<style>${STYLE}</style>
<h1>${escape(name)}</h1>
<p>${escape(describe(trace, plan))}</p>
${[...capacityCharts(runs), ...hourlyCharts(runs, plan)].map(lineChart).join("\n")}
<div><table>
${[row("th", header), ...rows.map((cells) => row("td", cells))].join("\n")}
</table></div>
</html>
`;
}

function describe({ length, keyCount, timesMs }: Trace, { freshness, originQps }: Plan): string {
  const span = timesMs ? ` over ${duration(timesMs[length - 1] / 1000)}` : "";
  return [
    `${count(length)} requests for ${count(keyCount)} keys${span}.`,
    `Each key misses the first time, so no cache that starts empty can hit more than ${percent(1 - keyCount / length)}.`,
    freshness ? `Entries expire after ${duration(freshness.ttlMs / 1000)}.` : "Entries do not expire.",
    originQps === undefined ? "" : `The origin sustains ${originQps} loads a second.`,
  ].join(" ");
}
