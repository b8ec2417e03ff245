/** Prints a benchmark's table and, with `--write`, puts it into the one place in docs/ where it stands. */
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { format, resolveConfig } from "prettier";

export function table(header: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  const rule = header.map((_, column) => (column === 0 ? "---" : "--:"));
  return [header, rule, ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

export function hardware(): string {
  return `Measured on ${cpus().length} cores of ${cpus()[0].model.trim()} with Node ${process.versions.node}.`;
}

export function percentile(values: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];
}

export function median(values: ArrayLike<number>): number {
  return percentile(values, 0.5);
}

/** The page marks the place with `<!-- figures:NAME -->` and `<!-- /figures -->`. */
export async function publish(page: string, name: string, markdown: string): Promise<void> {
  const options = { ...(await resolveConfig(page)), parser: "markdown" };
  console.log(await format(markdown, options));
  if (!process.argv.includes("--write")) return;
  const place = new RegExp(`(<!-- figures:${name} -->)[^]*?(<!-- /figures -->)`);
  const text = readFileSync(page, "utf8");
  if (!place.test(text)) throw new Error(`${page} has no <!-- figures:${name} --> block`);
  const filled = text.replace(
    place,
    (_, open: string, close: string) => `${open}\n\n${markdown}\n\n${close}`,
  );
  writeFileSync(page, await format(filled, options));
}
