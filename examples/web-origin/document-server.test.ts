import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, it } from "vitest";
import { createDocumentServer } from "./document-server.js";

const directory = fileURLToPath(new URL("documents", import.meta.url));
const server = createDocumentServer({ directory, delayMs: 0 });
const get = (name, headers = {}) =>
  fetch(`http://127.0.0.1:${server.address().port}/docs/${name}`, { headers });

beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
afterAll(() => void server.close());

it("serves a file, and then confirms it by its ETag", async () => {
  const first = await get("guide/name.txt");
  expect(await first.text()).toContain("A freshet is");
  expect((await get("guide/name.txt", { "if-none-match": first.headers.get("etag") })).status).toBe(304);
});

it.each([
  ["reports/7", 200],
  ["missing.txt", 404],
  ["guide", 404],
  ["..%2Fmain.ts", 404],
  ["a%00b", 404],
  ["%E0", 400],
])("answers %s with %i", async (name, status) => {
  expect((await get(name)).status).toBe(status);
});
