/** Markatos's experiment on a web server's log: does an adaptive threshold come close to the best fixed one? */
import { createPolicy, type PolicySettings } from "@freshet/engine";
import { replay, type Series } from "@freshet/simulator";
import { publish, table } from "../support/figures.js";
import { type Cell, hitPercent, PAGE, sizeOf } from "./cells.js";
import { plot } from "./plot.js";

const THRESHOLDS_KIB = [2, 4, 8, 16, 32, 64, 128, 256, 512, 1024];

/** The paper's capacities, and one at which nearly everything fits. */
const CAPACITIES_MIB = [0.5, 2, 8, 32];

export async function compareSizeAdmission(cells: readonly Cell[]): Promise<void> {
  const nasa = cells.find(({ name }) => name === "nasa");
  if (!nasa) throw new Error("The reference has no cell for nasa");
  const series: Series[] = [];
  const favourRows: string[][] = [];
  const rows = CAPACITIES_MIB.map((mebibytes) => {
    const capacity = { amount: mebibytes * 2 ** 20, unit: "bytes" } as const;
    const run = (settings: Partial<PolicySettings>): number =>
      hitPercent({ ...nasa, capacity }, createPolicy(settings));
    const points = THRESHOLDS_KIB.map(
      (kib) => [kib, run({ policy: "lru", sizeAdmission: kib * 1024 })] as const,
    );
    series.push({ name: sizeOf(capacity), points });
    const [bestKib, best] = points.reduce((a, b) => (b[1] > a[1] ? b : a));

    const favoured = (["objects", "bytes"] as const).map((favour) => {
      const { hitRatio, byteHitRatio } = replay(nasa.trace, { capacity, policy: createPolicy({ favour }) });
      return `${(100 * hitRatio).toFixed(1)} / ${(100 * byteHitRatio!).toFixed(1)}`;
    });
    favourRows.push([sizeOf(capacity), ...favoured]);
    return [
      sizeOf(capacity),
      run({ policy: "lru" }).toFixed(1),
      run({ policy: "lru", sizeAdmission: "adaptive" }).toFixed(1),
      `${best.toFixed(1)} (${bestKib} KiB)`,
      run({}).toFixed(1),
    ];
  });
  const header = [
    "nasa, hit ratio in %",
    "`lru`",
    "with `adaptive`",
    "with the best threshold",
    "`w-tinylfu` alone",
  ];
  await publish(PAGE, "size-admission", table(header, rows));
  const favourHeader = ["nasa, object / byte hit ratio in %", "`favour: objects`", "`favour: bytes`"];
  await publish(PAGE, "favour", table(favourHeader, favourRows));
  plot("eviction-threshold", {
    title: "LRU on nasa with a fixed size threshold",
    x: { label: "Largest entry admitted, KiB", isLogarithmic: true },
    y: { label: "Hit ratio, %" },
    series,
  });
}
