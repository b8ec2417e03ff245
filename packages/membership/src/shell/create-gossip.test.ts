import dns from "node:dns/promises";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { oldest } from "../member.js";
import { eventually, freePort, openSocket, startMember, states } from "../testing/sockets.js";
import { createGossip } from "./create-gossip.js";

const impatient = { seedWaitMs: 20 };

/** Stands in for the name server, and leaves literal addresses to the system. */
function serveNames(records: Record<string, string[]>) {
  const lookup = dns.lookup;
  const spy = vi.spyOn(dns, "lookup").mockImplementation(async (host, options) => {
    if (!host.endsWith(".test")) return lookup(host, options);
    if (!records[host]) throw Object.assign(new Error(host), { code: "ENOTFOUND" });
    return records[host].map((address) => ({ address, family: 4 }));
  });
  onTestFinished(() => spy.mockRestore());
}

describe("members on real sockets", () => {
  it("join through a seed, hear of updates, and see a leave", async () => {
    const a = await startMember("a", { role: "refresher" });
    expect(a.standing).toBe("alone");
    const b = await startMember("b", {
      seeds: [a.address],
      role: "refresher",
      zone: "east",
      weight: 2 ** 33,
    });
    const c = await startMember("c", { seeds: [b.address], role: "router" });
    const all = { a: "alive", b: "alive", c: "alive" };
    await eventually(() => expect([a, b, c].map(states)).toEqual([all, all, all]));
    await eventually(() => expect([a, b, c].map((m) => m.standing)).toEqual(["joined", "joined", "joined"]));
    expect(oldest(c.members(), "refresher")?.name).toBe("a");

    await b.update({ draining: true });
    expect(b.self).toMatchObject({ draining: true, zone: "east", weight: 2 ** 33 });
    await eventually(() => expect(c.members()[1]).toEqual(b.self));

    await a.leave();
    expect(a.self.state).toBe("left");
    await eventually(() => expect(states(c).a).toBe("left"));
    expect(c.logged).toContain(`The refresher a at ${a.address} has left.`);
  });

  it("tells listeners of a change until they stop listening", async () => {
    const a = await startMember("a");
    const listener = vi.fn();
    const stop = a.onChange(listener);
    await a.update({ weight: 2 });
    stop();
    await a.update({ weight: 3 });
    expect(listener.mock.calls).toEqual([[[expect.objectContaining({ weight: 2 })]]]);
  });

  it("keeps an update made before it starts, and leaves without having started", async () => {
    const gossip = createGossip({ name: "a", role: "node", address: "127.0.0.1:7420" });
    await gossip.update({ draining: true });
    expect(gossip.members()).toEqual([expect.objectContaining({ draining: true })]);
    await Promise.all([gossip.leave(), gossip.leave()]);
    await expect(gossip.start()).rejects.toThrow("only once");
  });

  it("frees its port when told to leave in the middle of starting", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const gossip = createGossip({ name: "a", role: "node", address });
    await Promise.all([gossip.start(), gossip.leave()]);
    expect((await startMember("a", { address })).standing).toBe("alone");
  });

  it("names a taken port in one line", async () => {
    const { socket, port, address } = await openSocket();
    onTestFinished(() => void socket.close());
    await expect(startMember("a", { address })).rejects.toThrow(
      `Cannot listen for gossip on UDP 127.0.0.1:${port + 1} (the gRPC port + 1): the port is taken.`,
    );
  });

  it.each([
    [{ name: "" }, "the name must not be empty"],
    [{ name: "a\u001b[2J" }, "the name must be at most 128 bytes, without control characters"],
    [{ zone: "é".repeat(65) }, "the zone must be at most 128 bytes"],
    [{ address: "127.0.0.1:65535" }, "the address must be HOST:PORT"],
    [{ seeds: ["nowhere"] }, 'the seed "nowhere" must be HOST:PORT'],
    [{ weight: NaN }, "the weight must be"],
    [{ secrets: [""] }, "secret must not be empty"],
  ])("refuses %j", (options, message) => {
    expect(() => createGossip({ name: "a", role: "node", address: "h:1", ...options })).toThrow(message);
  });
});

describe("seeds", () => {
  it("says that a seed is silent, and joins it when it comes up", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const early = await startMember("early", { seeds: [address], timing: impatient });
    expect(early.standing).toBe("seeking");
    expect(early.logged).toEqual([expect.stringContaining(`No member has answered at ${address}`)]);
    await startMember("late", { address });
    await eventually(() => expect(early.standing).toBe("joined"));
  });

  it("keeps asking for a name that does not resolve at first", async () => {
    const records = {};
    serveNames(records);
    const port = await freePort();
    await startMember("a", { address: `127.0.0.1:${port}` });
    const b = await startMember("b", { seeds: [`seeds.test:${port}`], timing: impatient });
    expect(b.standing).toBe("seeking");
    records["seeds.test"] = ["127.0.0.1"];
    await eventually(() => expect(states(b)).toEqual({ a: "alive", b: "alive" }));
  });

  // Elsewhere, loopback has one address only.
  it.runIf(process.platform === "linux")("uses every record of a name", async () => {
    const hosts = ["127.0.0.1", "127.0.0.2", "127.0.0.3"];
    serveNames({ "seeds.test": hosts });
    const port = await freePort();
    for (const host of hosts) await startMember(host, { address: `${host}:${port}` });
    const joiner = await startMember("joiner", { seeds: [`seeds.test:${port}`] });
    await eventually(() => expect(Object.keys(states(joiner))).toEqual([...hosts, "joiner"]));
  });

  it("is alone when its only seed is itself under another name", async () => {
    serveNames({ "self.test": ["127.0.0.1"] });
    const port = await freePort();
    const a = await startMember("a", { address: `self.test:${port}`, seeds: [`self.test:${port}`] });
    await eventually(() => expect(a.standing).toBe("alone"));
    expect(states(a)).toEqual({ a: "alive" });
  });

  it("reaches members that advertise a name", async () => {
    serveNames({ "a.test": ["127.0.0.1"], "b.test": ["127.0.0.1"] });
    const a = await startMember("a", { address: `a.test:${await freePort()}` });
    const b = await startMember("b", { address: `b.test:${await freePort()}`, seeds: [a.address] });
    await eventually(() => expect([a.standing, b.standing]).toEqual(["joined", "joined"]));
  });
});

describe("a cluster with a secret", () => {
  it("holds together in the middle of a rotation", async () => {
    const a = await startMember("a", { secrets: ["old", "new"] });
    const b = await startMember("b", { secrets: ["new", "old"], seeds: [a.address] });
    await eventually(() => expect([a.standing, b.standing]).toEqual(["joined", "joined"]));
  });

  it.each([
    [{ secrets: ["guess"] }, "sealed with another cluster secret"],
    [{ secrets: [] }, "it is not sealed"],
    [{ secrets: ["hunter2"], cluster: "staging" }, 'it belongs to the cluster "staging"'],
  ])("refuses a member with %j, and says why", async (options, reason) => {
    const a = await startMember("a", { secrets: ["hunter2"] });
    const b = await startMember("b", { ...options, seeds: [a.address], timing: impatient });
    await eventually(() => expect(a.logged).toEqual([expect.stringContaining(reason)]));
    expect([states(a), states(b)]).toEqual([{ a: "alive" }, { b: "alive" }]);
    expect(a.logged.join()).not.toContain("hunter2");
  });
});
