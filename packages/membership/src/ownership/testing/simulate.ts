/** Runs many seeds of the ownership simulation, or replays one and prints all that happened in it. */
import { parseArgs } from "node:util";
import { runScenario } from "./scenario.js";

const { values } = parseArgs({
  options: {
    seeds: { type: "string", default: "10000" },
    from: { type: "string", default: "1" },
    replay: { type: "string" },
  },
});
const first = Number(values.replay ?? values.from);
const count = values.replay ? 1 : Number(values.seeds);
if (!Number.isInteger(first) || !Number.isInteger(count) || count < 1) {
  console.error("--seeds, --from and --replay take whole numbers, and --seeds at least 1");
  process.exit(2);
}

let [failures, reads, writes] = [0, 0, 0];
for (let seed = first; seed < first + count; seed++) {
  try {
    const history = runScenario(seed, { log: values.replay ? console.log : undefined });
    reads += history.reads.length;
    writes += history.writes.length;
    const [violation] = history.violations();
    if (violation) throw new Error(violation);
  } catch (error) {
    failures++;
    console.log(`Seed ${seed}: ${(error as Error).message.split("\n")[0]}`);
  }
}
console.log(
  `${count} seeds, ${reads} reads, ${writes} writes, ${failures} failed. Replay one with --replay SEED.`,
);
process.exitCode = failures > 0 ? 1 : 0;
