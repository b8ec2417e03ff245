import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { connect, FreshetError } from "@freshet/client";
import { startCluster } from "../support/cluster.js";

const MiB = 1024 * 1024;
const range = (count) => Array.from({ length: count }, (_, index) => index);
const failure = (code, text) => ({ name: "FreshetError", code, message: expect.stringContaining(text) });

let cluster;
beforeAll(async () => void (cluster = await startCluster({ nodes: 2, config: { memory: "128MiB" } })));
afterAll(() => cluster.close());

describe.each([
  ["straight to the nodes", () => connect(cluster.address)],
  ["through the router", () => connect(cluster.address, { direct: false })],
  ["through a node", () => connect(cluster.nodes[0].address, { direct: false })],
])("a client that goes %s", (way, open) => {
  let cache;
  const space = (name, codec = "text") => cache.namespace(`${name} ${way}`, { codec });
  beforeAll(async () => void (cache = await open()));
  afterAll(() => cache.close());

  it("sets, gets and deletes", async () => {
    const version = await cache.set(way, Uint8Array.of(0, 255), { ttlMs: 60_000 });
    expect(await cache.get(way)).toEqual(Uint8Array.of(0, 255));
    const entry = await cache.getEntry(way);
    expect(entry.version).toBe(version);
    expect(entry.ageMs + entry.ttlMs).toBe(60_000);
    expect([await cache.delete(way), await cache.delete(way), await cache.get(way)]).toEqual([
      true,
      false,
      undefined,
    ]);
  });

  it("counts empty and falsy values as hits", async () => {
    const json = space("falsy", "json");
    for (const value of ["", 0, false, null]) {
      await json.set("k", value);
      expect(await json.get("k")).toBe(value);
    }
    await cache.set("empty", new Uint8Array());
    expect(await cache.get("empty")).toHaveLength(0);
  });

  it("keeps keys and namespaces apart that differ only a little", async () => {
    const keys = ["a", "\uFEFFa", "a\0", "é", "e\u0301", "😀", "\uFFFD", "š", "A"];
    const [one, other] = [space("apart"), space("apart\0")];
    await Promise.all(keys.flatMap((key) => [one.set(key, key), other.set(key, `other ${key}`)]));
    expect(await Promise.all(keys.map((key) => one.get(key)))).toEqual(keys);
    expect(await listed(one)).toEqual(expect.arrayContaining(keys));
  });

  it("applies one key's operations in the order of the calls", async () => {
    const text = space("order");
    const reads = range(3000).map((step) => {
      void text.set(`k${step % 7}`, String(step));
      return text.get(`k${step % 7}`);
    });
    expect(await Promise.all(reads)).toEqual(range(3000).map(String));
  });

  it("stores the bytes as they were when set was called", async () => {
    const bytes = Uint8Array.of(1, 2, 3);
    const stored = cache.set("snapshot", bytes);
    bytes.fill(9);
    await stored;
    expect(await cache.get("snapshot")).toEqual(Uint8Array.of(1, 2, 3));
  });

  it("carries the largest key and value, and answers that exceed one message", async () => {
    const [key, value] = ["k".repeat(4096), Buffer.alloc(16 * MiB, way)];
    await cache.set(key, value);
    for (const got of await Promise.all(range(3).map(() => cache.get(key))))
      expect(value.equals(got)).toBe(true);
    await cache.delete(key);
  });

  it("fails a bad operation alone, and names its cause", async () => {
    const text = space("bad");
    const ends = await Promise.allSettled([
      text.set("good", "1"),
      text.get("k".repeat(4097)),
      text.get("é".repeat(2049)),
      text.get("lone \uD800"),
      text.get(""),
      text.get(7),
      cache.set("k", new Uint8Array(16 * MiB + 1)),
      cache.set("k", { a: 1 }),
      text.set("k", "v", { ttlMs: -1 }),
      text.set("k", "v", { ttlMs: "10s" }),
      text.set("k", "v", { tags: range(33).map(String) }),
      text.get("good"),
    ]);
    const causes = [
      "4097 bytes",
      "4098 bytes",
      "surrogate",
      "empty",
      "string",
      "16777216",
      "json",
      "ttlMs",
      "ttlMs",
      "33 tags",
    ];
    expect(ends.slice(1, -1).map((end) => end.reason)).toMatchObject(
      causes.map((cause) => failure("INVALID_ARGUMENT", cause)),
    );
    expect(ends[1].reason).toBeInstanceOf(FreshetError);
    expect(ends.at(-1).value).toBe("1");
  });

  it("writes on a condition, with versions that never repeat", async () => {
    const text = space("conditions");
    const first = await text.setIfAbsent("k", "first");
    expect(await text.setIfAbsent("k", "second")).toBeUndefined();
    const racers = await Promise.all(
      range(20).map((racer) => text.compareAndSet("k", first, `racer ${racer}`)),
    );
    expect(racers.filter(Boolean)).toEqual([racers[0]]);
    expect(await text.get("k")).toBe("racer 0");
    await text.delete("k");
    expect(await text.compareAndSet("k", racers[0], "gone")).toBeUndefined();
    expect(await text.set("k", "first")).toBeGreaterThan(racers[0]);
  });

  it("increments, keeping the counter's TTL and tags", async () => {
    const text = space("counters");
    expect(await Promise.all(range(100).map(() => text.increment("n")))).toEqual(
      range(100).map((n) => n + 1),
    );
    await text.set("n", "10", { ttlMs: 5e6, tags: ["t"] });
    expect(await text.increment("n", -25, { ttlMs: 1 })).toBe(-15);
    expect((await text.getEntry("n")).ttlMs).toBeGreaterThan(4e6);
    await text.invalidateTag("t");
    expect(await text.increment("n", Number.MAX_SAFE_INTEGER)).toBe(Number.MAX_SAFE_INTEGER);
    await expect(text.increment("n")).rejects.toMatchObject(failure("FAILED_PRECONDITION", "within"));
    await text.set("n", "ten");
    await expect(text.increment("n")).rejects.toMatchObject(failure("FAILED_PRECONDITION", "not a counter"));
    expect(await text.get("n")).toBe("ten");
  });

  it("touches an entry without changing its version, and lets it expire", async () => {
    const text = space("touch");
    const version = await text.set("k", "v", { tags: ["t"] });
    expect(await text.touch("k", { ttlMs: 9e8 })).toBe(true);
    expect(await text.getEntry("k")).toMatchObject({ value: "v", version, ttlMs: expect.closeTo(9e8, -6) });
    await text.touch("k", { ttlMs: 0.1 });
    await expect.poll(() => text.get("k"), { timeout: 30_000 }).toBeUndefined();
    expect(await text.touch("k")).toBe(false);
  });

  it("invalidates a tag and clears a namespace on every node, and nothing else", async () => {
    const [text, other] = [space("tags"), space("untouched")];
    const tagsOf = (n) => (n % 2 ? ["odd", "all"] : ["all"]);
    await Promise.all(
      range(100).flatMap((n) => [text, other].map((each) => each.set(`${n}`, "v", { tags: tagsOf(n) }))),
    );
    await text.invalidateTag("odd");
    await text.set("1", "again", { tags: ["odd"] });
    expect((await listed(text)).map(Number).sort((a, b) => a - b)).toEqual(
      range(100).filter((n) => n === 1 || n % 2 === 0),
    );
    await text.clear();
    expect([await text.get("0"), await listed(text)]).toEqual([undefined, []]);
    expect(await listed(other)).toHaveLength(100);
  });

  it("scans by prefix in pages, and refuses a cursor that it did not make", async () => {
    const text = space("scan");
    await Promise.all(range(500).map((n) => text.set(`${n % 2 ? "odd" : "even"}:${n}`, "")));
    expect((await text.scan({ limit: 30 })).keys.length).toBeLessThanOrEqual(31);
    expect(new Set(await listed(text, { prefix: "odd:", limit: 30 })).size).toBe(250);
    await expect(text.scan({ cursor: "17" })).rejects.toMatchObject(failure("INVALID_ARGUMENT", "cursor"));
  });

  it("says so when a namespace has no origin, or a codec cannot read a value", async () => {
    await expect(cache.fetch("nothing")).rejects.toMatchObject(failure("FAILED_PRECONDITION", "no origin"));
    await space("codec").set("k", "{");
    await expect(space("codec", "json").get("k")).rejects.toMatchObject(failure("DATA_LOSS", "codec"));
    const reversed = {
      encode: (list) => Uint8Array.from(list).reverse(),
      decode: (bytes) => [...bytes].reverse(),
    };
    await space("codec", reversed).set("k", [97, 98]);
    expect([await space("codec", reversed).get("k"), await space("codec").get("k")]).toEqual([
      [97, 98],
      "ba",
    ]);
  });
});

async function listed(namespace, options) {
  const keys = [];
  for await (const key of namespace.keys(options)) keys.push(key);
  return keys;
}
