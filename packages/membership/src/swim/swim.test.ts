import { describe, expect, it } from "vitest";
import { FakeCluster } from "../testing/fake-cluster.js";
import { DEFAULT_TIMING } from "./timing.js";

const addresses = (processes) => processes.map((process) => process.address);

describe("joining", () => {
  it("is alone with no seed but itself, and seeking while a seed is silent", () => {
    const cluster = new FakeCluster();
    const [first, stray] = [cluster.start("m0"), cluster.start("stray", { seeds: ["nobody:7420"] })];
    cluster.clock.advance(60_000);
    expect([first.swim.standing, stray.swim.standing]).toEqual(["alone", "seeking"]);
  });

  it("names a process that keeps knocking and hears no answer, once, until it has joined", () => {
    const cluster = new FakeCluster();
    const [seed] = cluster.form(3);
    cluster.network.cut("m0:7420", "deaf:7420");
    cluster.start("deaf", { seeds: ["m0:7420"] });
    cluster.start("late", { seeds: ["m0:7420"] });
    cluster.clock.advance(20_000);
    const problem = expect.stringMatching(/^deaf keeps asking to join, but gets no answer at deaf:7420/);
    expect([seed.swim.problems, seed.warnings]).toEqual([[problem], [problem]]);
    cluster.network.heal();
    cluster.clock.advance(2_000);
    expect(seed.swim.problems).toEqual([]);
  });

  it("has the whole view by the time it says it has joined, though packets are lost", () => {
    const cluster = new FakeCluster();
    cluster.form(50);
    cluster.network.loss = 0.3;
    for (let index = 1; index <= 5; index++) {
      const { swim } = cluster.start(`late${index}`);
      cluster.clock.advanceUntil(() => swim.standing === "joined", 60_000, 1);
      expect(swim.members().filter(({ name }) => name.startsWith("m"))).toHaveLength(50);
    }
  });

  it("forms one cluster when all start at once, each knowing only the next", () => {
    const cluster = new FakeCluster();
    for (let index = 0; index < 20; index++) cluster.start(`m${index}`, { seeds: [`m${index + 1}:7420`] });
    expect(cluster.settle()).toBeLessThan(3_000);
  });

  it("finds the one live seed among many", () => {
    const cluster = new FakeCluster();
    cluster.start("m0");
    cluster.start("m1", {
      seeds: [...Array.from({ length: 30 }, (_, index) => `gone${index}:1`), "m0:7420"],
    });
    expect(cluster.settle()).toBeLessThan(4_000);
  });

  it("spreads an update", () => {
    const cluster = new FakeCluster();
    const [a, b] = cluster.form(10, { zone: "east" });
    a.apply(a.swim.update({ draining: true, weight: 7 }, cluster.clock.nowMs));
    expect(cluster.settle()).toBeLessThan(500);
    expect(b.sees("m0")).toMatchObject({ draining: true, weight: 7, zone: "east" });
  });

  it("refuses another cluster at an address that was its own", () => {
    const cluster = new FakeCluster();
    const [a, b] = cluster.form(3);
    b.crash();
    const foreign = cluster.start("m1", { cluster: "other" });
    cluster.untilAllSee("m1", "dead");
    expect(foreign.swim.members()).toHaveLength(1);
    expect(a.warnings[0]).toContain('m1:7420: it belongs to the cluster "other"');
  });
});

describe("a crash", () => {
  it.each([2, 3, 5, 10])("is known to all of %i members within 3.5 s, and takes nobody with it", (size) => {
    for (let seed = 0; seed < 10; seed++) {
      const cluster = new FakeCluster(seed);
      const members = cluster.form(size);
      const dead = cluster.record("dead");
      cluster.clock.advance(1_000 + seed * 130);
      members[1].crash();
      expect(cluster.untilAllSee("m1", "dead")).toBeLessThan(3_500);
      expect([...dead]).toEqual(["m1"]);
    }
  });

  it("is noticed although a new member answers at the same address", () => {
    const cluster = new FakeCluster();
    cluster.form(4)[1].crash();
    cluster.start("heir", { address: "m1:7420" });
    expect(cluster.settle()).toBeLessThan(4_000);
  });

  it("is shown to a newcomer, and in time forgotten by all for good", () => {
    const cluster = new FakeCluster();
    const timing = { forgetDeadMs: 20_000 };
    cluster.form(4, { timing })[1].crash();
    cluster.clock.advance(15_000);
    cluster.start("late", { timing });
    cluster.untilAllSee("m1", "dead", 500);
    cluster.clock.advance(25_000);
    expect(cluster.running.map((process) => process.sees("m1"))).toEqual(Array(4).fill(undefined));
  });
});

describe("leaving", () => {
  it("is known at once in spite of loss, and raises no suspicion", () => {
    const cluster = new FakeCluster();
    const members = cluster.form(10);
    cluster.network.loss = 0.1;
    const dead = cluster.record("dead");
    members[3].leave();
    expect(cluster.untilAllSee("m3", "left")).toBeLessThan(400);
    cluster.clock.advance(DEFAULT_TIMING.forgetLeftMs + 2_000);
    expect([...dead]).toEqual([]);
    expect(members[0].sees("m3")).toBeUndefined();
  });

  it("ends at once when all leave together, and soon when nobody answers", () => {
    const cluster = new FakeCluster();
    for (const member of cluster.form(5)) member.leave();
    expect(cluster.clock.advanceUntil(() => cluster.running.length === 0)).toBeLessThan(50);
    const [a, b] = cluster.form(2);
    b.crash();
    a.leave();
    expect(cluster.clock.advanceUntil(() => cluster.running.length === 0)).toBeLessThan(700);
  });
});

describe("a restart", () => {
  it.each([
    ["at once", 0],
    ["while it is suspect", 1_500],
    ["after its death", 10_000],
  ])("under the old name at a new address is taken back, %s", (_, downMs) => {
    const cluster = new FakeCluster();
    const members = cluster.form(5);
    members[2].crash();
    cluster.clock.advance(downMs);
    cluster.start("m2", { address: "elsewhere:7420" });
    expect(cluster.settle()).toBeLessThan(500);
    const dead = cluster.record("dead");
    cluster.clock.advance(20_000);
    expect([...dead]).toEqual([]);
    expect(members[0].sees("m2")).toMatchObject({ address: "elsewhere:7420", state: "alive" });
  });

  it("outranks an old rumour of its death, however high the incarnation", () => {
    const cluster = new FakeCluster();
    const [a, b, old] = cluster.form(3);
    old.crash();
    cluster.start("m2");
    cluster.settle();
    const rumour = (member) => ({ member, precedence: member.boot, accuser: "" });
    const death = rumour({ ...old.swim.self, state: "dead", incarnation: 99 });
    const packet = { cluster: "test", sender: rumour(b.swim.self), recipientBoot: a.swim.self.boot };
    a.swim.receive({ ...packet, message: { type: "gossip" }, rumours: [death] }, cluster.clock.nowMs);
    expect(a.sees("m2")).toMatchObject({ state: "alive", incarnation: 0 });
  });

  it("of the first member, which has no seed, is found by the others", () => {
    const cluster = new FakeCluster();
    cluster.form(3)[0].leave();
    cluster.clock.advance(5_000);
    const { swim } = cluster.start("m0", { seeds: [] });
    expect(cluster.clock.advanceUntil(() => swim.standing === "joined")).toBeLessThan(500);
  });

  it.each([
    ["the same address", "m2:7420", 500],
    ["a new address", "elsewhere:7420", 4_000],
  ])("with a clock that went back is taken back at %s", (_, address, limitMs) => {
    const cluster = new FakeCluster();
    cluster.form(5)[2].crash();
    cluster.start("m2", { address, boot: 1 });
    expect(cluster.settle()).toBeLessThan(limitMs);
  });

  it("beside a process of the same name makes the older stand aside until the newer is gone", () => {
    const cluster = new FakeCluster();
    const [a, , older] = cluster.form(3);
    const newer = cluster.start("m2", { address: "twin:7420" });
    cluster.clock.advance(20_000);
    expect([older.swim.self.state, a.sees("m2").address]).toEqual(["dead", "twin:7420"]);
    expect(older.warnings).toEqual([expect.stringContaining('twin:7420 is also named "m2"')]);
    newer.leave();
    cluster.clock.advance(1_000);
    expect(a.sees("m2")).toMatchObject({ address: "m2:7420", state: "alive" });
  });
});

describe("a partition", () => {
  it.each([
    ["while the dead are still listed, with no seed's help", 30_000, true],
    ["after each half has forgotten the other", 120_000, false],
  ])("heals %s, and kills nobody as it does", (_, lengthMs, dropSeeds) => {
    const cluster = new FakeCluster();
    const members = cluster.form(8, { timing: { forgetDeadMs: 60_000 } });
    const halves = [members.slice(0, 4), members.slice(4)];
    if (dropSeeds) for (const member of members) member.swim.setSeeds([]);
    cluster.network.partition(addresses(halves[0]), addresses(halves[1]));
    cluster.clock.advance(lengthMs);
    expect(members[0].sees("m7")?.state).toBe(dropSeeds ? "dead" : undefined);
    const dead = halves.map((half) => cluster.record("dead", half));
    cluster.network.heal();
    expect(cluster.settle()).toBeLessThan(5_000);
    for (const side of [0, 1]) expect(halves[side].filter(({ name }) => dead[side].has(name))).toEqual([]);
  });

  it("of one link, either way, is bridged by indirect probes", () => {
    const cluster = new FakeCluster();
    cluster.form(5);
    cluster.network.partition(["m1:7420"], ["m2:7420"]);
    cluster.network.cut("m3:7420", "m4:7420");
    const suspects = cluster.record("suspect");
    cluster.clock.advance(60_000);
    expect([...suspects]).toEqual([]);
  });
});
