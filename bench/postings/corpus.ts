/** The real corpus: the HTML manuals of Python and PostgreSQL, as Debian packages them. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { messageOf } from "@freshet/protocol";
import { listFiles, readDocuments } from "../../examples/search/documents/folder.js";
import { wordsOf } from "../../examples/search/documents/words.js";
import { Inverter, type WordList } from "../../examples/search/index/inverter.js";

const PACKAGES = ["python3.11-doc", "postgresql-doc-15"];
const PASSAGE_WORDS = 100;

/** Unpacks the packages inside the checkout, which needs no root. */
export function installManuals(): string {
  const folder = fileURLToPath(new URL("../results/corpus", import.meta.url));
  if (existsSync(folder)) return folder;
  const cwd = `${folder}-partial`;
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  try {
    execFileSync("apt-get", ["download", ...PACKAGES], { cwd, stdio: ["ignore", "ignore", "pipe"] });
    for (const archive of readdirSync(cwd)) {
      execFileSync("dpkg-deb", ["--extract", archive, "."], { cwd });
      rmSync(join(cwd, archive));
    }
  } catch (error) {
    console.error(`Could not get ${PACKAGES.join(" and ")}: ${messageOf(error).trim()}`);
    console.error(
      "On Debian 12, run apt-get update. Elsewhere, name a folder of documents with --corpus DIR.",
    );
    process.exit(1);
  }
  renameSync(cwd, folder);
  return folder;
}

/** The words of each page. */
export async function readPages(): Promise<string[][]> {
  const { corpus } = parseArgs({
    options: { corpus: { type: "string" }, write: { type: "boolean" } },
  }).values;
  const folder = corpus ?? installManuals();
  // Python's manual comes with its sources too, which would count every page twice.
  const files = (await listFiles(folder, console.error)).filter(
    ({ path }) => corpus ?? path.endsWith(".html"),
  );
  const pages: string[][] = [];
  for await (const { text } of readDocuments(folder, files, console.error)) pages.push(wordsOf(text));
  return pages;
}

/** The same text as many more documents, which makes for longer lists. */
export function passagesOf(pages: string[][]): string[][] {
  return pages.flatMap((words) =>
    Array.from({ length: Math.ceil(words.length / PASSAGE_WORDS) }, (_, i) =>
      words.slice(i * PASSAGE_WORDS, (i + 1) * PASSAGE_WORDS),
    ),
  );
}

/** A list for each word, in the order in which the search example stores them. */
export function listsOf(documents: string[][]): WordList[] {
  const inverter = new Inverter();
  for (const words of documents) inverter.add(words);
  return inverter.sorted().map(([, list]) => list);
}
