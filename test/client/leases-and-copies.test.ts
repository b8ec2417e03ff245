import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { connect } from "@freshet/client";
import { startCluster, waitFor } from "../support/cluster.js";

let cluster, clients;
beforeAll(async () => {
  cluster = await startCluster({ nodes: 2 });
  clients = await Promise.all([connect(cluster.address), connect(cluster.address, { direct: false })]);
});
afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await cluster.close();
});

/** A load that says when it has begun, and ends when told. */
function heldLoad() {
  const held = {};
  held.begun = new Promise((begin) => {
    held.load = vi.fn(() => new Promise((finish, fail) => begin(void Object.assign(held, { finish, fail }))));
  });
  return held;
}

describe("getOrLoad", () => {
  const both = () => clients.map((client) => client.namespace("leases", { codec: "text" }));

  it("lets one caller of many compute, and delays no other key", async () => {
    const held = heldLoad();
    const all = both().flatMap((each) =>
      Array.from({ length: 100 }, () => each.getOrLoad("one", held.load, { leaseMs: 60_000 })),
    );
    await held.begun;
    expect(await Promise.all(both().map((each) => each.get("other")))).toEqual([undefined, undefined]);
    held.finish("computed");
    expect(new Set(await Promise.all(all))).toEqual(new Set(["computed"]));
    expect(held.load).toHaveBeenCalledOnce();
  });

  it("passes the lease on when the load throws, and answers the rest when a waiter gives up", async () => {
    const [held, [first, second], impatient] = [heldLoad(), both(), new AbortController()];
    const failing = first.getOrLoad("throws", held.load, { leaseMs: 600_000 });
    await held.begun;
    const waiting = second.getOrLoad("throws", () => "second");
    const aborted = second.getOrLoad("throws", () => "never", { signal: impatient.signal });
    impatient.abort();
    await expect(aborted).rejects.toMatchObject({ code: "CANCELLED" });
    held.fail(new Error("the database is down"));
    await expect(failing).rejects.toThrow("the database is down");
    expect(await waiting).toBe("second");
  });

  it.each([
    ["aborted", (impatient) => impatient.abort()],
    ["aborted and closed", (impatient, client) => (impatient.abort(), client.close())],
  ])("passes the lease over waiters that have gone: %s", async (key, leave) => {
    const [held, [first, last], impatient] = [heldLoad(), both(), new AbortController()];
    const client = await connect(cluster.address, { direct: false });
    onTestFinished(() => client.close());
    const leases = client.namespace("leases", { codec: "text" });
    const failing = first.getOrLoad(key, held.load, { leaseMs: 600_000 }).catch(() => {});
    await held.begun;
    const options = { leaseMs: 600_000, timeoutMs: 600_000, signal: impatient.signal };
    const gone = [1, 2, 3].map(() => leases.getOrLoad(key, () => "never", options).catch(({ code }) => code));
    await leases.get(key);
    await leave(impatient, client);
    expect(await Promise.all(gone)).toEqual(["CANCELLED", "CANCELLED", "CANCELLED"]);
    const waiting = last.getOrLoad(key, () => "last");
    await last.get(key);
    held.fail(new Error("the database is down"));
    await failing;
    expect(await waiting).toBe("last");
  });

  it.each([
    ["a delete", (other, key) => other.delete(key), undefined],
    ["a write", (other, key) => other.set(key, "written"), "written"],
    ["its tag's invalidation", (other) => other.invalidateTag("mine"), undefined],
    ["a clear", (other) => other.clear(), undefined],
    ["another tag's invalidation", (other) => other.invalidateTag("theirs"), "computed"],
  ])("stores what is right after %s during the load", async (key, interfere, left) => {
    const [held, [loader, other]] = [heldLoad(), both()];
    const loading = loader.getOrLoad(key, held.load, { tags: ["mine"], leaseMs: 60_000 });
    await held.begun;
    await interfere(other, key);
    held.finish("computed");
    expect(await loading).toBe("computed");
    expect(await other.get(key)).toBe(left);
  });

  it("keeps a lease by renewing it, and lets it lapse when its process dies", async () => {
    const script = `const cache = await (await import("freshet-cache")).connect(process.argv[1]);
      await cache.namespace("leases").getOrLoad("dies", () => new Promise(() => console.log("loading")), { leaseMs: 2000 });`;
    const holder = spawn(process.execPath, ["--input-type=module", "-e", script, cluster.address]);
    const renewals = () =>
      cluster.metric("freshet_requests_total", { operation: "renew_lease", result: "ok" });
    const [load, before] = [vi.fn(() => "taken over"), await renewals()];
    let waiting;
    try {
      await once(holder.stdout, "data");
      waiting = both()[0].getOrLoad("dies", load);
      await waitFor("renewals past the lease's length", async () => (await renewals()) >= before + 4);
      expect(load).not.toHaveBeenCalled();
    } finally {
      holder.kill("SIGKILL");
    }
    expect(await waiting).toBe("taken over");
  });
});

describe("a near cache", () => {
  const open = (name, maxLagMs) => [
    clients[0].namespace(name, { codec: "text", nearCache: { memoryBytes: 2 ** 21, maxLagMs } }),
    clients[1].namespace(name, { codec: "text" }),
  ];

  /** A copy is there when a read ends before the event loop has turned. */
  const isCopied = (near, key) =>
    Promise.race([near.get(key).then(() => true), new Promise((turn) => process.nextTick(turn, false))]);
  const copied = (near, key) =>
    waitFor(`a copy of ${key}`, async () => (await near.get(key), isCopied(near, key)));

  it.each([
    ["a write", (far) => far.set("k", "new"), "new"],
    ["a delete", (far) => far.delete("k"), undefined],
    ["a tag", (far) => far.invalidateTag("t"), undefined],
    ["a clear", (far) => far.clear(), undefined],
    ["a shorter TTL", (far) => far.touch("k", { ttlMs: 1 }), undefined],
  ])("hears of %s elsewhere, without waiting out its lag", async (name, change, expected) => {
    const [near, far] = open(`near ${name}`, 3_600_000);
    await far.set("k", "old", { tags: ["t"] });
    await copied(near, "k");
    await change(far);
    await expect.poll(() => near.get("k"), { timeout: 30_000 }).toBe(expected);
  });

  it("shows this client's own writes at once, through any handle, and copies no read that they overtook", async () => {
    const [near] = open("own", 3_600_000);
    const plain = clients[0].namespace("own", { codec: "text" });
    await plain.set("k", "0");
    await copied(near, "k");
    for (let step = 1; step < 30; step++) {
      const [before] = await Promise.all([near.get("k"), plain.set("k", `${step}`)]);
      expect([before, await near.get("k")]).toEqual([`${step - 1}`, `${step}`]);
    }
  });

  it("hands out values that the caller may change", async () => {
    const near = clients[0].namespace("bytes", { nearCache: { memoryBytes: 2 ** 21, maxLagMs: 3_600_000 } });
    await near.set("k", Uint8Array.of(1));
    await copied(near, "k");
    (await near.get("k")).fill(9);
    expect(await near.get("k")).toEqual(Uint8Array.of(1));
  });

  it("serves no copy past its lag while the feed is stalled, and drops all after a gap", async () => {
    const [near] = open("gap", 500);
    const direct = await connect(cluster.nodes[0].address);
    const far = direct.namespace("gap", { codec: "text" });
    const [router] = cluster.routers;
    await far.set("k", "old");
    await copied(near, "k");
    router.pause();
    await far.set("k", "new");
    const boundMs = performance.now() + 500;
    await waitFor("the lag to pass", () => performance.now() >= boundMs);
    expect(await near.get("k")).toBe("new");
    await router.kill();
    await cluster.restart(router);
    await copied(near, "k");
    expect(await near.get("k")).toBe("new");
    await direct.close();
  });

  it("serves no overwritten copy past its lag when a node joins, and when that node is killed", async () => {
    const [near, far] = open("changes", 500);
    const keys = Array.from({ length: 60 }, (_, index) => `key-${index}`);
    const overwrite = async (value) => {
      await Promise.all(keys.map((key) => far.set(key, value, { timeoutMs: 60_000 })));
      const boundMs = performance.now() + 500;
      await waitFor("the lag to pass", () => performance.now() >= boundMs);
      const read = await Promise.all(keys.map((key) => near.get(key, { timeoutMs: 60_000 })));
      expect(new Set(read)).toEqual(new Set([value]));
      for (const key of keys) await copied(near, key);
    };
    await overwrite("first");
    const added = await cluster.add("node");
    await overwrite("after the join");
    await added.kill();
    await overwrite("after the kill");
  });
});
