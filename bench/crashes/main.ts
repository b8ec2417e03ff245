/** Kills a node at seeded points and damages its files, and counts wrong values. Fails if there is one. */
import { parseArgs } from "node:util";
import { type Ending, runCrashes } from "../../test/storage/crash-run.js";
import { publish, table } from "../support/figures.js";

const { values } = parseArgs({
  options: {
    kills: { type: "string", default: "200" },
    seed: { type: "string", default: "1" },
    write: { type: "boolean" },
  },
});
const [kills, seed] = [Number(values.kills), Number(values.seed)];
if (!Number.isInteger(kills) || kills < 1 || kills > 10_000)
  throw new Error("--kills must be from 1 to 10,000");
if (!Number.isInteger(seed)) throw new Error("--seed must be a whole number");

// A kill tells most when the run that it ends began with saved entries, so every other one follows a stop.
const stops: Ending[] = ["clean", "bit flipped", "killed while saving", "truncated"];
const endings = Array.from({ length: kills }, (_, n): Ending[] =>
  n % 2 ? ["killed"] : [stops[(n / 2) % 4], "killed"],
);
const tallies = [...(await runCrashes(seed, endings.flat()))];
const rows = tallies.map(([ending, { rounds, hits, wrong }]) => [ending, rounds, hits, wrong.length]);
await publish(
  "docs/storage.md",
  "crashes",
  table(["How the run ended", "Runs", "Hits afterwards", "Wrong values"], rows),
);
if (tallies.some(([, { wrong }]) => wrong.length > 0)) process.exitCode = 1;
