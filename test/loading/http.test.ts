import { connect } from "@freshet/client";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startCluster, waitFor } from "../support/cluster.js";
import { startHttpOrigin } from "../support/origins.js";

const answers = new Map();
let origin, cluster, cache, pages;

beforeAll(async () => {
  origin = await startHttpOrigin(({ url, headers: asked }, response) => {
    const { status = 200, body = "", ...headers } = answers.get(url.slice("/docs/".length));
    const isUnchanged = headers.etag !== undefined && asked["if-none-match"] === headers.etag;
    response.writeHead(isUnchanged ? 304 : status, headers).end(body);
  });
  const namespaces = { pages: { origin: "site", staleIfError: "1h" } };
  cluster = await startCluster({
    nodes: 1,
    routers: 0,
    config: { memory: "2MiB", origins: { site: origin.config }, namespaces },
  });
  cache = await connect(cluster.address, { timeoutMs: 60_000 });
  pages = cache.namespace("pages", { codec: "text" });
});
afterAll(async () => {
  await cache.close();
  await cluster.close();
  origin.close();
});

const requestsFor = (key) => origin.requests.filter(({ url }) => url === `/docs/${key}`);

it("revalidates a no-cache document on every Fetch, and sees it change", async () => {
  answers.set("guide/live", { body: "one", etag: '"1"', "cache-control": "no-cache" });
  expect([await pages.fetch("guide/live"), await pages.fetch("guide/live")]).toEqual(["one", "one"]);
  answers.set("guide/live", { body: "two", etag: '"2"', "cache-control": "no-cache" });
  expect(await pages.fetch("guide/live")).toBe("two");
  expect(requestsFor("guide/live").map(({ headers }) => headers["if-none-match"])).toEqual([
    undefined,
    '"1"',
    '"1"',
  ]);
});

it("keeps nothing of a document that has become private", async () => {
  answers.set("secret", { body: "public", "cache-control": "max-age=0" });
  await pages.fetch("secret");
  answers.set("secret", { status: 500 });
  expect(await pages.fetchEntry("secret")).toMatchObject({ value: "public", stale: true });

  answers.set("secret", { body: "mine", "cache-control": "private, max-age=60" });
  expect(await pages.fetch("secret")).toBe("mine");
  answers.set("secret", { status: 500 });
  await expect(pages.fetch("secret")).rejects.toThrow("HTTP 500");
});

it("serves no stale answer that the origin forbids, and logs the failure without the key", async () => {
  answers.set("strict", { body: "old", etag: '"1"', "cache-control": "max-age=0, must-revalidate" });
  await pages.fetch("strict");
  answers.set("strict", { status: 502 });
  await expect(pages.fetch("strict")).rejects.toMatchObject({ code: "UNAVAILABLE" });
  const [node] = cluster.nodes;
  await waitFor("the warning", () => node.output.includes("loads are failing"));
  expect(node.output).not.toMatch(/strict|secret/);
});

it("answers with a document that is too large to keep", async () => {
  const body = "x".repeat(3 * 1024 * 1024);
  answers.set("large", { body });
  expect((await pages.fetch("large")) === body).toBe(true);
  expect(await pages.get("large")).toBeUndefined();
});
