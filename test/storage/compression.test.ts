import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { waitFor } from "../support/cluster.js";
import { clientForTest, clusterForTest, range } from "./set-up.js";

const json = (length) =>
  JSON.stringify(range(length / 10).map((id) => ({ id, name: "thing" }))).slice(0, length);

it("stores less, unseen by callers, and reads it back under another setting", async () => {
  const namespaces = { lz4: { compression: "lz4" }, zstd: { compression: "zstd" } };
  const { cluster, addNode } = await clusterForTest({ memory: "64MiB", namespaces });
  const node = await addNode(1);
  const { cache } = await clientForTest(node.address);
  const values = { empty: "", small: json(5000), large: json(2_000_000) };
  const storedBytes = () => node.metric("freshet_memory_data_bytes");

  for (const name of Object.keys(namespaces)) {
    const texts = cache.namespace(name, { codec: "text" });
    for (const [key, value] of Object.entries(values)) {
      const before = await storedBytes();
      const version = await texts.set(key, value, { tags: ["tag"] });
      expect(await texts.get(key)).toBe(value);
      await waitFor("it to shrink", async () => (await storedBytes()) - before < 40 + value.length / 2);
      for (const entry of await Promise.all(range(3).map(() => texts.getEntry(key)))) {
        expect([entry.value === value, entry.version]).toEqual([true, version]);
      }
    }

    // Neither the compression nor the decompression that these begin may outlive the write behind it.
    await texts.set("raced", values.large);
    const [read] = await Promise.all([
      texts.get("raced"),
      texts.set("raced", values.large),
      texts.set("raced", "41"),
    ]);
    expect([read === values.large, await texts.increment("raced")]).toEqual([true, 42]);
    await expect(texts.increment("small")).rejects.toThrow(/not a counter/);

    const [before, noise] = [await storedBytes(), randomBytes(5000)];
    await cache.namespace(name).set("noise", noise);
    expect((await storedBytes()) - before).toBe("noise".length + noise.length);
    expect(noise.equals(await cache.namespace(name).get("noise"))).toBe(true);
  }

  await cluster.restart(node, { config: { namespaces: {} } });
  const after = await clientForTest(node.address);
  for (const name of Object.keys(namespaces)) {
    const texts = after.cache.namespace(name, { codec: "text" });
    for (const [key, value] of Object.entries(values)) expect((await texts.get(key)) === value).toBe(true);
    expect(await texts.get("raced")).toBe("42");
    await texts.invalidateTag("tag");
    expect(await texts.get("large")).toBeUndefined();
  }
});
