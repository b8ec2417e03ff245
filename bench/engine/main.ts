/**
 * The engine's operations a second beside lru-cache, in one process with no network. Each contender runs in a
 * process of its own, because a call site that has seen several policies is slower than a server's would be.
 */
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { hardware, median, publish, table } from "../support/figures.js";
import { CONTENDERS, type Speeds } from "./contenders.js";

const ROUNDS = 3;

const script = fileURLToPath(new URL("measure.ts", import.meta.url));
const names = Object.keys(CONTENDERS);
const rounds = Array.from({ length: ROUNDS }, () =>
  names.map((name) => {
    const output = execFileSync(process.execPath, [...process.execArgv, script, name], { encoding: "utf8" });
    return JSON.parse(output) as Speeds;
  }),
);

const rows = names.map((name, index) => {
  const middle = (field: keyof Speeds, of: number): number => median(rounds.map((round) => round[of][field]));
  const speed = (field: keyof Speeds): string =>
    `${(middle(field, index) / 1e6).toFixed(2)} (${(middle(field, index) / middle(field, 0)).toFixed(2)}x)`;
  return [
    name,
    speed("hits"),
    speed("evictions"),
    speed("mixed"),
    (100 * middle("hitRatio", index)).toFixed(1),
  ];
});
const header = [
  "Millions a second of CPU",
  "Hits",
  "Evicting writes",
  "Skewed read-through",
  "Its hit ratio, %",
];
await publish("docs/eviction.md", "speed", `${table(header, rows)}\n\n${hardware()}`);
