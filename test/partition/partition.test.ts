/** The checker of the simulation, on real processes whose network splits and heals. */
import { connect } from "@freshet/client";
import { SLOT_COUNT } from "@freshet/protocol";
import { expect, it, onTestFinished } from "vitest";
import { startCluster, waitFor } from "../support/cluster.js";
import { KEYS, Workload } from "../support/workload.js";
import { type Machine, Network } from "./network.js";

it("serves on both sides of a partition, and after it nothing that either side replaced", async () => {
  const network = new Network();
  onTestFinished(() => network.close());
  const cluster = await startCluster({
    nodes: 0,
    routers: 0,
    config: { replicas: 2, memory: "32MiB", insecure: true },
  });
  onTestFinished(() => cluster.close());
  const machines: Machine[] = [];
  while (machines.length < 4) {
    machines.push(await network.addMachine());
    await cluster.add("node", machines.at(-1));
  }
  const { nodes } = cluster;
  const clients = await Promise.all(
    [nodes[0], nodes[3]].map(({ address }) => connect(address, { direct: false, timeoutMs: 60_000 })),
  );
  onTestFinished(async () => void (await Promise.all(clients.map((client) => client.close()))));
  const sides = clients.map((client) => client.namespace("load", { codec: "text" }));
  const load = new Workload(sides);
  onTestFinished(() => load.stop());

  // Two against two, and then one node cut off from the rest.
  for (const size of [2, 3]) {
    const quiet = clients.map((client) => client.namespace(`quiet ${size}`, { codec: "text" }));
    await Promise.all(KEYS.map((key) => quiet[0].set(key, "before")));
    await load.progress();

    const split = load.history.split(performance.now());
    network.partition(machines.slice(0, size), machines.slice(size));
    const served = () => cluster.metric("freshet_slots", { state: "serving" });
    await waitFor("each side to serve every slot", async () => (await served()) === 2 * SLOT_COUNT);
    for (const [side, cache] of quiet.entries()) {
      await Promise.all(KEYS.filter((_, index) => index % 4 === side).map((key) => cache.delete(key)));
      await cache.set("mine", `side ${side}`);
    }
    expect(await Promise.all(quiet.map((cache) => cache.get("mine")))).toEqual(["side 0", "side 1"]);
    await load.progress();

    network.heal();
    await cluster.settled();
    split.endMs = performance.now();
    await load.readAll();
    for (const cache of quiet) {
      const values = await Promise.all(KEYS.map((key) => cache.get(key)));
      expect(KEYS.filter((_, index) => index % 4 < 2 && values[index] !== undefined)).toEqual([]);
      expect(await cache.get("mine")).not.toBe("side 0");
      // Slots that neither side wrote keep their entries.
      expect(values.filter((value) => value === "before").length).toBeGreaterThan(0);
    }
  }

  await load.progress();
  await load.stop();
  expect(load.history.violations()).toEqual([]);
  expect(load.failures.filter(({ message }) => !message.includes("may or may not"))).toEqual([]);
});
