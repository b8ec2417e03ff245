import { tmpdir } from "node:os";
import { Lru } from "@freshet/engine";
import { onTestFinished } from "vitest";
import { SearchIndex } from "../index/search-index.js";

export const indexOptions = {
  directory: tmpdir(),
  codec: "pfordelta",
  cache: { memoryBytes: 8 << 20, policy: (context) => new Lru(context) },
};

/** Each text becomes a document whose path is its id. */
export async function indexOf(texts, options = {}) {
  const documents = texts.map((text, id) => ({ path: String(id), title: "", text }));
  const index = await SearchIndex.build(documents, { ...indexOptions, ...options });
  onTestFinished(() => index.close());
  return index;
}
