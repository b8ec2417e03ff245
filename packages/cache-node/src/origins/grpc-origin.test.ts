import { once } from "node:events";
import { connect, createServer } from "node:net";
import { limits } from "@freshet/protocol";
import { status } from "@grpc/grpc-js";
import { expect, it, onTestFinished, vi } from "vitest";
import { connectTo, startGrpcOrigin, textOf } from "./testing/connect.js";

const serving = async (load) => connectTo(await startGrpcOrigin(load));

it("passes on the key, the validator and the trace, and reads the whole answer", async () => {
  const fields = { ttlMs: 5, degradation: 0.5, validator: "v2", tags: ["t"] };
  const { load, requests } = await serving((_, metadata) => ({
    found: true,
    value: Buffer.from(metadata.get("traceparent")[0]),
    ...fields,
  }));
  const answer = await load("k", { validator: "v1", isRefresh: true, traceHeaders: { traceparent: "00-1" } });
  expect(answer).toMatchObject({ outcome: "found", ...fields });
  expect(textOf(answer)).toBe("00-1");
  expect(requests).toEqual([{ namespace: "pages", key: "k", validator: "v1", refresh: true }]);
});

it("keeps the validator when the value has not changed", async () => {
  const { load } = await serving(() => ({ notModified: true }));
  expect(await load("k", { validator: "v1" })).toMatchObject({ outcome: "unchanged", validator: "v1" });
  await expect(load("k")).rejects.toThrow("without a validator");
});

it("takes the status NOT_FOUND for a missing key", async () => {
  const { load } = await serving(() => Promise.reject({ code: status.NOT_FOUND }));
  expect(await load("k")).toMatchObject({ outcome: "not_found" });
});

it.each([
  ["RESOURCE_EXHAUSTED", "slow_down"],
  ["INTERNAL", "failed"],
  ["INVALID_ARGUMENT", "rejected"],
])("fails on %s as %s, quoting the origin harmlessly", async (name, fault) => {
  const { load } = await serving(() =>
    Promise.reject({ code: status[name], details: "no k(1) known\u001b[2J" }),
  );
  const message = `origin "test" failed with ${name}: "no <key> known [2J"`;
  await expect(load("k(1)")).rejects.toMatchObject({ fault, message });
});

it("takes the largest value, and does not mistake a larger one for a request to slow down", async () => {
  const { load } = await serving(({ key }) => ({
    found: true,
    value: Buffer.alloc(limits.valueBytes + Number(key)),
  }));
  expect((await load("0")).value.length).toBe(limits.valueBytes);
  await expect(load("1")).rejects.toMatchObject({ fault: "too_large" });
  await expect(load("100000")).rejects.toMatchObject({ fault: "too_large" });
});

it("brings odd fields within bounds, and refuses tags that it could not keep", async () => {
  const odd = { found: true, degradation: NaN, ttlMs: 2 ** 52, validator: "v".repeat(2000) };
  const { load } = await serving(({ key }) =>
    key === "odd" ? odd : { found: true, tags: ["t".repeat(300)] },
  );
  expect(await load("odd")).toMatchObject({ degradation: 0, ttlMs: limits.ttlMs, validator: "" });
  await expect(load("tagged")).rejects.toThrow("a tag has 300 bytes");
});

it("replaces a connection that has died silently", async () => {
  const server = await startGrpcOrigin(() => "alive");
  const sockets = [];
  const relay = createServer((near) => {
    const far = connect(server.port, "127.0.0.1");
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}));
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  const { load } = connectTo(server, { grpc: `127.0.0.1:${relay.address().port}`, timeout: "300ms" });

  await vi.waitFor(() => load("k"), 30_000);
  for (const socket of sockets) socket.unpipe();
  await expect(load("k")).rejects.toMatchObject({ fault: "timed_out" });
  expect(textOf(await vi.waitFor(() => load("k"), 30_000))).toBe("alive");
});
