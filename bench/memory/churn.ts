/** Whether a node keeps to its limit through long churn, and whether its memory follows a change of value size. */
import { forEach } from "../../test/support/for-each.js";
import { table } from "../support/figures.js";
import { inMiB, inPercent, keyOf, MiB, residentBytes, withNode } from "../support/lone-node.js";

const MEMORY_BYTES = 64 * MiB;
const filler = Buffer.alloc(100 * 1024, "v");

/** Each phase writes new keys, `capacities` times as many bytes of them as `memory`. */
const phases = [
  { name: "100 B", capacities: 1.5, callers: 256, lengthOf: () => 100 },
  { name: "then 100 KiB", capacities: 3, callers: 8, lengthOf: () => filler.length },
  {
    name: "then 16 B to 16 KiB",
    capacities: 10,
    callers: 64,
    lengthOf: (n: number) => Math.floor(16 * 1024 ** ((n * 0.618034) % 1)),
  },
  { name: "then 100 B", capacities: 1.5, callers: 256, lengthOf: () => 100 },
];

export function churnTable(): Promise<string> {
  return withNode({ memory: `${MEMORY_BYTES}B` }, async ({ node, pid, cache }) => {
    const rows: string[][] = [];
    let first = 0;
    for (const { name, capacities, callers, lengthOf } of phases) {
      let end = first;
      for (let bytes = 0; bytes < capacities * MEMORY_BYTES; end++) bytes += keyOf(0).length + lengthOf(end);
      await forEach(first, end, (n) => cache.set(keyOf(n), filler.subarray(0, lengthOf(n))), callers);
      first = end;
      const share = async (metric: string): Promise<string> =>
        inPercent((await node.metric(metric)) / MEMORY_BYTES);
      rows.push([
        name,
        `${capacities}x`,
        await share("freshet_memory_data_bytes"),
        await share("freshet_memory_used_bytes"),
        inMiB(residentBytes(pid) - MEMORY_BYTES),
        inMiB(residentBytes(pid, "peak") - MEMORY_BYTES),
      ]);
    }
    return table(
      [
        "Values",
        "Written",
        "Keys and values",
        "All that is counted",
        "Resident beyond `memory`",
        "At its peak so far",
      ],
      rows,
    );
  });
}
