/** A cluster of real processes with a secret and tokens, as its callers and its operator see it. */
import { connect } from "@freshet/client";
import { BatchGetRequest, BatchSetRequest, CacheService } from "@freshet/protocol/generated/freshet/v1/cache";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Cluster, waitFor } from "../support/cluster.js";
import { freshet } from "../support/command.js";
import { unary } from "../support/unary.js";
import { authenticated, bearer, SECRET, TOKENS } from "./set-up.js";

const cluster = new Cluster({
  config: {
    tokens: { ...authenticated.tokens, writer: { env: "WRITER", access: "write" } },
    log: { level: "debug" },
  },
  env: { FRESHET_SECRET: SECRET, WRITER: TOKENS.writer },
});
beforeAll(() => cluster.addAll(["node", "node", "router"]));
afterAll(() => cluster.close());

async function client(token, options = {}) {
  const cache = await connect(cluster.address, { token, timeoutMs: 60_000, ...options });
  onTestFinished(() => cache.close());
  return cache;
}

const value = Buffer.from("value");
const codesOf = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.code ?? "OK");

test("connecting says at once that the token is missing or wrong", async () => {
  await expect(client(undefined)).rejects.toMatchObject({ code: "UNAUTHENTICATED" });
  await expect(client("not-the-token-of-anyone")).rejects.toThrow("not one that this member knows");
});

describe.each([true, false])("with direct: %s", (direct) => {
  test("a read-only token reads, and each of its writes fails alone", async () => {
    await (await client(TOKENS.writer, { direct })).set("k", value);
    const cache = await client(TOKENS.reader, { direct });
    const writes = [cache.set("k", value), cache.delete("k"), cache.increment("n"), cache.touch("k")];
    const codes = await codesOf([
      cache.get("k"),
      ...writes,
      cache.getOrLoad("absent", () => value),
      cache.clear(),
    ]);
    expect(codes).toEqual(["OK", ...Array(6).fill("PERMISSION_DENIED")]);
    expect(Buffer.from(await cache.get("k"))).toEqual(value);
  });

  test("a held token uses its namespace and no other, within one batch", async () => {
    const cache = await client(TOKENS.tenant, { direct });
    const [own, other] = [cache.namespace("own"), cache.namespace("other")];
    const codes = await codesOf([own.set("k", value), other.set("k", value), cache.get("k"), own.get("k")]);
    expect(codes).toEqual(["OK", "PERMISSION_DENIED", "PERMISSION_DENIED", "OK"]);
    await own.clear();
    expect(await own.get("k")).toBeUndefined();
  });
});

test("a near cache hears of changes through the members' own feeds", async () => {
  const writer = await client(TOKENS.writer);
  const near = (await client(TOKENS.tenant)).namespace("own", { nearCache: { memoryBytes: 2 ** 20 } });
  for (const text of ["first", "second"]) {
    await writer.namespace("own").set("near", Buffer.from(text));
    await waitFor(text, async () => Buffer.from(await near.get("near")).toString() === text);
  }
});

test("a unary batch fails just the operations outside the token's namespaces", async () => {
  const requests = ["own", "other", ""].map((namespace) => ({ namespace, key: "k" }));
  for (const [method, type] of [
    [CacheService.batchSet, BatchSetRequest],
    [CacheService.batchGet, BatchGetRequest],
  ]) {
    const { results } = await unary(
      cluster.address,
      method,
      type.fromPartial({ requests }),
      bearer(TOKENS.tenant),
    );
    expect(results.map(({ failure }) => failure?.code)).toEqual([undefined, 7, 7]);
  }
});

test("the command takes its token from a file or a variable, and no secret shows anywhere", async () => {
  const run = (flags, env = {}) =>
    freshet(["status", "--json", "-a", cluster.address, ...flags], { env }).ended;
  const [byFile, wrong] = await Promise.all([
    run(["--token-file", authenticated.tokens.reader.file]),
    run([], { FRESHET_TOKEN: SECRET }),
  ]);
  expect(JSON.parse(byFile.stdout).members).toHaveLength(3);
  expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining("not one that this member knows") });
  const scrape = await fetch(`${cluster.routers[0].httpUrl}/metrics`, { headers: bearer(TOKENS.reader) });
  const metrics = await scrape.text();
  expect(metrics).toMatch(/freshet_refusals_total\{reason="unauthenticated"\} [1-9]/);
  const shown = [byFile.stdout, wrong.stderr, metrics, ...cluster.members.map(({ output }) => output)].join();
  for (const secret of [SECRET, ...Object.values(TOKENS)]) expect(shown).not.toContain(secret);
});
