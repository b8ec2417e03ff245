import { brotliCompressSync, gzipSync } from "node:zlib";
import { limits } from "@freshet/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import { connectTo, startHttpOrigin, textOf } from "./testing/connect.js";

const serving = async (listener) => connectTo(await startHttpOrigin(listener));
const answering = (status, headers = {}, body = undefined) =>
  serving((_, response) => response.writeHead(status, headers).end(body));

it("asks for the key's URL with the caller's trace, and reads tags and degradation", async () => {
  const headers = { "cache-tag": "a, b", "freshet-degradation": "0.25", "cache-control": "max-age=9" };
  const { load, requests } = await answering(200, headers, "hello");
  const answer = await load("a b/c", { traceHeaders: { traceparent: "00-1-2-01" } });
  expect(textOf(answer)).toBe("hello");
  expect(answer).toMatchObject({ outcome: "found", tags: ["a", "b"], degradation: 0.25, ttlMs: 9000 });
  expect(requests).toMatchObject([{ url: "/docs/a%20b/c", headers: { traceparent: "00-1-2-01" } }]);
});

it.each([
  [204, "found"],
  [404, "not_found"],
  [410, "not_found"],
])("takes %i for %s", async (status, outcome) => {
  expect(await (await answering(status)).load("a")).toMatchObject({ outcome, value: { length: 0 } });
});

it.each([
  [206, "rejected"],
  [304, "rejected"],
  [403, "rejected"],
  [429, "slow_down"],
  [500, "failed"],
  [503, "slow_down"],
])("fails on %i as %s", async (status, fault) => {
  const message = `origin "test" answered HTTP ${status}`;
  await expect((await answering(status)).load("a")).rejects.toMatchObject({ fault, message });
});

it("refuses a climbing key without asking", async () => {
  const { load, requests } = await answering(200);
  await expect(load("../admin")).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  expect(requests).toEqual([]);
});

it("does not take half a body for a value", async () => {
  const { load } = await serving((_, response) => {
    response.writeHead(200, { "content-length": 10 }).write("half", () => response.destroy());
  });
  await expect(load("a")).rejects.toMatchObject({ fault: "failed" });
});

describe("revalidation", () => {
  it.each([
    ["etag", "if-none-match", 'W/"v1"'],
    ["last-modified", "if-modified-since", "Tue, 01 Aug 1995 00:00:00 GMT"],
  ])("sends %s back as %s, and keeps the lifetime that a 304 leaves out", async (name, condition, value) => {
    const { load } = await serving(({ headers }, response) => {
      if (headers[condition] === value) response.writeHead(304).end();
      else response.writeHead(200, { [name]: value, "cache-control": "max-age=5" }).end("body");
    });
    const { validator } = await load("a");
    expect(await load("a", { validator })).toMatchObject({ outcome: "unchanged", ttlMs: 5000, validator });
  });

  it("does not offer one document's ETag to another that a redirect now leads to", async () => {
    let latest = "one";
    const { load } = await serving(({ url, headers }, response) => {
      if (url === "/docs/latest") response.writeHead(302, { location: latest }).end();
      else response.writeHead(headers["if-none-match"] ? 304 : 200, { etag: '"1"' }).end(url);
    });
    const { validator } = await load("latest");
    expect(await load("latest", { validator })).toMatchObject({ outcome: "unchanged" });
    latest = "two";
    expect(textOf(await load("latest", { validator }))).toBe("/docs/two");
  });
});

describe("a redirect", () => {
  it("is followed on the same host, and bounds the lifetime", async () => {
    const { load } = await serving(({ url }, response) => {
      if (url === "/moved") response.writeHead(200, { "cache-control": "max-age=60" }).end("there");
      else response.writeHead(307, { location: "/moved", "cache-control": "max-age=2" }).end();
    });
    expect(await load("a")).toMatchObject({ value: Buffer.from("there"), ttlMs: 2000 });
  });

  it.each(["http://", "//"])("to %sanother host is not followed", async (start) => {
    const other = await startHttpOrigin((_, response) => response.end());
    onTestFinished(() => other.close());
    const { load } = await answering(302, { location: `${start}127.0.0.1:${other.port}/` });
    await expect(load("a")).rejects.toThrow("redirected to another host");
    expect(other.requests).toEqual([]);
  });

  it("in a circle ends", async () => {
    await expect((await answering(302, { location: "a" })).load("a")).rejects.toThrow("more than 5 times");
  });
});

describe("a body", () => {
  it.each([
    ["gzip", gzipSync],
    ["br", brotliCompressSync],
  ])("in %s is decoded", async (encoding, compress) => {
    const { load } = await answering(200, { "content-encoding": encoding }, compress("plain"));
    expect(textOf(await load("a"))).toBe("plain");
  });

  it.each(["gzip", "compress"])("that cannot be decoded as %s is refused", async (encoding) => {
    const { load } = await answering(200, { "content-encoding": encoding }, "plain");
    await expect(load("a")).rejects.toMatchObject({ fault: "rejected" });
  });

  it.each([
    ["identity", (body) => body],
    ["gzip", (body) => gzipSync(body, { level: 1 })],
  ])("in %s may reach the value limit but not pass it", async (encoding, encode) => {
    const { load } = await serving(({ url }, response) => {
      const body = Buffer.alloc(limits.valueBytes + Number(url.endsWith("over")));
      response.writeHead(200, { "content-encoding": encoding }).end(encode(body));
    });
    expect((await load("at")).value.length).toBe(limits.valueBytes);
    await expect(load("over")).rejects.toThrow("over the limit of 16777216 bytes");
  });
});
