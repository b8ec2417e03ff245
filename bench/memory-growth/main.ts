/** One node grows to 20 million small entries: what a get costs at 2 and at 20 million, and the longest stall. */
import { parseArgs } from "node:util";
import { seededRandom } from "@freshet/engine";
import { forEach } from "../../test/support/for-each.js";
import { hardware, median, publish, table } from "../support/figures.js";
import { inMiB, keyOf, type LoneNode, residentBytes, withNode } from "../support/lone-node.js";
import { cpuMs } from "../support/peer-servers.js";

const { values } = parseArgs({
  options: { millions: { type: "string", default: "20" }, write: { type: "boolean" } },
});
const LARGE = Number(values.millions) * 1e6;
if (!(LARGE >= 1e6 && LARGE <= 30e6)) throw new Error("--millions must be from 1 to 30");
const ROUNDS = 5;
const GETS = 200_000;
const value = Buffer.alloc(32, "v");
const random = seededRandom(1);

async function grow({ node, pid, cache }: LoneNode, from: number, entries: number) {
  // Each scrape reports the delay since the one before.
  const longestStallMs = async (): Promise<number> =>
    1000 * (await node.metric("freshet_event_loop_delay_seconds", { statistic: "max" }));
  await longestStallMs();
  await forEach(from, entries, (n) => cache.set(keyOf(n), value), 1024);
  const stallMs = await longestStallMs();

  const get = async (): Promise<void> => {
    if ((await cache.get(keyOf(Math.floor(random() * entries)))) === undefined)
      throw new Error("an entry was lost");
  };
  const rounds: { cpuUs: number; wallUs: number }[] = [];
  while (rounds.length < ROUNDS) {
    const [startCpuMs, startMs] = [cpuMs(pid), performance.now()];
    await forEach(0, GETS, get);
    rounds.push({
      cpuUs: (1000 * (cpuMs(pid) - startCpuMs)) / GETS,
      wallUs: (1000 * (performance.now() - startMs)) / GETS,
    });
  }
  const [cpuUs, wallUs] = [
    median(rounds.map(({ cpuUs }) => cpuUs)),
    median(rounds.map(({ wallUs }) => wallUs)),
  ];
  return { entries, stallMs, cpuUs, wallUs, resident: residentBytes(pid) };
}

const [small, large] = await withNode({ memory: "4GiB" }, async (lone) => [
  await grow(lone, 0, LARGE / 10),
  await grow(lone, LARGE / 10, LARGE),
]);
const rows = [small, large].map(({ entries, stallMs, cpuUs, wallUs, resident }) => [
  `${entries / 1e6} million`,
  `${cpuUs.toFixed(2)} µs (${(cpuUs / small.cpuUs).toFixed(2)}x)`,
  `${wallUs.toFixed(2)} µs (${(wallUs / small.wallUs).toFixed(2)}x)`,
  `${stallMs.toFixed(0)} ms`,
  inMiB(resident),
]);
const header = ["Entries", "Node CPU a get", "Elapsed a get", "Longest stall on the way", "Resident"];
await publish("docs/memory.md", "growth", `${table(header, rows)}\n\n${hardware()}`);
