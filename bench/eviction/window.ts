/** The window's size over a trace that goes from recency to a loop and back. */
import { createPolicy, type Policy } from "@freshet/engine";
import { replay, type Series } from "@freshet/simulator";
import { publish, table } from "../support/figures.js";
import { type Cell, labelOf, PAGE } from "./cells.js";
import { plot } from "./plot.js";

const POINTS = 400;

export async function followWindow(cells: readonly Cell[]): Promise<void> {
  const cell = cells.find(({ name, capacity }) => name === "corda-loop-corda" && capacity.amount === 512);
  if (!cell) throw new Error("The reference has no cell for corda-loop-corda at 512");
  const { trace, capacity } = cell;
  const stride = Math.ceil(trace.length / POINTS);
  const series: Series[] = [];
  const rows = (["adaptive", "classic", 0.01] as const).map((window) => {
    const points: [number, number][] = [];
    let policy: Policy;
    const { hitRatio } = replay(trace, {
      capacity,
      policy: (context) => (policy = createPolicy({ window })(context)),
      observe(at) {
        if (at % stride === 0) points.push([at / 1e6, 100 * (policy.windowShare ?? 0)]);
      },
    });
    if (typeof window === "string") series.push({ name: window, points });
    return [`\`window: ${window}\``, (100 * hitRatio).toFixed(2)];
  });
  for (const name of ["Caffeine", "LRU", "Belady"]) {
    rows.push([`${name} (reference)`, cell.reference.get(name)!.toFixed(2)]);
  }
  await publish(PAGE, "window", table([labelOf(cell), "Hit ratio, %"], rows));
  plot("eviction-window", {
    title: `The window over ${labelOf(cell)} entries`,
    x: { label: "Requests, millions" },
    y: { label: "Window, % of capacity" },
    series,
  });
}
