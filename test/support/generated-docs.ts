import { readFileSync } from "node:fs";
import { format, resolveConfig } from "prettier";
import { expect } from "vitest";
import { root } from "./command.js";

/** Fails unless the page's `<!-- generated -->` block is `markdown`. `vitest --update` rewrites it. */
export async function expectGenerated(page: string, markdown: string): Promise<void> {
  const path = root + page;
  const block = /(<!-- generated\b.*-->)[^]*(<!-- \/generated -->)/;
  const text = readFileSync(path, "utf8");
  expect(text).toMatch(block);
  const filled = text.replace(
    block,
    (_, open: string, close: string) => `${open}\n\n${markdown}\n\n${close}`,
  );
  const formatted = await format(filled, { ...(await resolveConfig(path)), parser: "markdown" });
  await expect(formatted, `${page} is out of date; run npm run generate:docs`).toMatchFileSnapshot(path);
}
