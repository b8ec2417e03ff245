/** The fixture was written by the first release, over two runs. It must never be made again. */
import { cpSync } from "node:fs";
import { expect, it } from "vitest";
import { clientForTest, clusterForTest } from "./set-up.js";

const WRITTEN_AT_MS = Date.UTC(2026, 11, 21, 12, 22);
const TTL_MS = 36_500 * 24 * 3600 * 1000;

const kept = [
  ["default", "plain", "a value", 254632502534144n],
  ["default", "empty", "", 254632502640640n],
  ["default", "replaced", "new", 254632518991872n],
  ["default", "tagged", "has tags", 254632502763520n],
  ["größe", "schlüssel", "wert", 254632502853632n],
  ["lz4", "k", "squeeze ".repeat(100), 254632503066624n],
  ["zstd", "k", "squeeze ".repeat(100), 254632503083008n],
  ["loaded", "k", "from the origin", 254632503353344n],
];
const gone = [
  ["default", "deleted"],
  ["default", "invalidated"],
  ["cleared", "k"],
];

it("opens a directory of format 1 whole", async () => {
  const { dataDir, addNode } = await clusterForTest({ cluster: "fixture" });
  cpSync(new URL("fixtures/format-1", import.meta.url), dataDir(1), { recursive: true });
  const node = await addNode(1);
  const { cache } = await clientForTest(node.address);
  const read = (namespace, key) => cache.namespace(namespace, { codec: "text" }).getEntry(key);

  for (const [namespace, key, value, version] of kept) {
    const entry = await read(namespace, key);
    expect(entry).toMatchObject({ value, version });
    expect(Math.abs(Date.now() + entry.ttlMs - (WRITTEN_AT_MS + TTL_MS))).toBeLessThan(120_000);
  }
  for (const [namespace, key] of gone) expect(await read(namespace, key)).toBeUndefined();
  await cache.invalidateTag("b");
  expect(await read("default", "tagged")).toBeUndefined();
  expect(await cache.set("new", Buffer.of())).toBeGreaterThan(254632519745536n);
  expect(await node.metric("freshet_disk_damaged_total")).toBe(0);
});
