/** The disk tier's log beside the embedded stores that it could have been. */
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { hardware, publish, table } from "../support/figures.js";

const LIBRARIES = ["lmdb", "classic-level"];
try {
  for (const name of LIBRARIES) createRequire(import.meta.url).resolve(name);
} catch {
  console.error("First run: npm install --no-save --ignore-scripts lmdb@3 classic-level@3");
  process.exit(1);
}

const contender = fileURLToPath(new URL("contender.ts", import.meta.url));
const rows = ["Freshet", ...LIBRARIES].map((name) => {
  const directory = mkdtempSync(join(tmpdir(), "freshet-stores-"));
  try {
    const command = [...process.execArgv, contender, name, directory];
    return JSON.parse(execFileSync(process.execPath, command, { encoding: "utf8" })) as string[];
  } finally {
    rmSync(directory, { recursive: true });
  }
});
const header = ["Store", "CPU a write", "CPU a read", "Bytes written a byte", "Growth of resident memory"];
await publish("docs/storage.md", "stores", `${table(header, rows)}\n\n${hardware()}`);
