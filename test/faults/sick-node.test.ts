/** One real node is sick, and the others' keys stay served and stored. Firewalls are in test/partition. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "@freshet/client";
import { SLOT_COUNT } from "@freshet/protocol";
import { expect, it, onTestFinished } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { type Cluster, type ClusterOptions, freePort, startCluster, waitFor } from "../support/cluster.js";
import { freshet } from "../support/command.js";
import { KEYS } from "../support/workload.js";

async function start(options: ClusterOptions) {
  const cluster = await startCluster({ routers: 0, ...options });
  onTestFinished(() => cluster.close());
  return cluster;
}

async function fill(cluster: Cluster, options = {}) {
  const client = await connect(cluster.address, { timeoutMs: 60_000, ...options });
  onTestFinished(() => client.close());
  const cache = client.namespace("things", { codec: "text" });
  await Promise.all(KEYS.map((key) => cache.set(key, key)));
  return { cache, readAll: () => Promise.all(KEYS.map((key) => cache.get(key))) };
}

it("gives no slots to a joiner whose certificate the others refuse, and says why", async () => {
  const cluster = await start({ nodes: 0 });
  const [right, wrong] = await Promise.all([makeCertificate("right"), makeCertificate("wrong")]);
  const file = (name: string, text: string) => {
    writeFileSync(join(cluster.directory, name), text);
    return join(cluster.directory, name);
  };
  const tlsOf = (name: string, { cert, key }) => ({
    tls: { cert: file(`${name}.pem`, cert), key: file(`${name}.key`, key), ca: file("ca.pem", right.cert) },
  });
  const healthy = await cluster.addAll(["node", "node"], { config: tlsOf("right", right) });
  const { readAll } = await fill(cluster, { tls: { ca: right.cert } });

  const joining = cluster.add("node", { config: tlsOf("wrong", wrong) }).then(
    () => "ready",
    () => "never ready",
  );
  while (!healthy.every(({ output }) => /node-3 is unreachable.*certificate\)/.test(output)))
    expect(await readAll()).toEqual(KEYS);

  expect(await readAll()).toEqual(KEYS);
  await cluster.nodes[2].kill();
  expect(await joining).toBe("never ready");
});

it("names a joiner that advertises a wrong port, in the seed's log and in the status of both", async () => {
  const cluster = await start({ nodes: 1 });
  const { readAll } = await fill(cluster);
  const wrong = `127.0.0.1:${await freePort()}`;
  const joining = cluster.add("node", { flags: [`--advertise=${wrong}`] }).catch(() => "never ready");
  const statusAt = ({ address }) =>
    freshet(["status", "--address", address]).ended.then(({ stdout }) => stdout);

  const problem = `node-2 keeps asking to join, but gets no answer at ${wrong}. Check its advertise setting`;
  await waitFor("the seed's log", () => cluster.nodes[0].output.includes(problem));
  await waitFor("the seed's status", async () => (await statusAt(cluster.nodes[0])).includes(`! ${problem}`));
  expect(await statusAt(cluster.nodes[1])).toMatch(
    /joining +0 \(0.0%\)[^]*! No member has answered.*advertise/,
  );
  expect(await readAll()).toEqual(KEYS);
  await cluster.nodes[1].kill();
  expect(await joining).toBe("never ready");
});

it("serves a silent node's keys from their replicas, and a later pause of another loses nothing", async () => {
  const cluster = await start({ nodes: 3, config: { replicas: 2 } });
  const copied = async (nodes) => {
    const counts = await Promise.all(nodes.map((node) => node.metric("freshet_slots", { state: "replica" })));
    return counts.reduce((sum, count) => sum + count) === SLOT_COUNT;
  };
  const [first, second, third] = cluster.nodes;
  await waitFor("the replicas", () => copied(cluster.nodes));
  const { cache, readAll } = await fill(cluster);

  // The node falls silent with writes under way in both directions.
  const writes = Promise.all(KEYS.map((key) => cache.set(`written ${key}`, key)));
  third.pause();
  expect(await readAll()).toEqual(KEYS);
  await writes;
  await cluster.settled();
  await waitFor("new replicas", () => copied([first, second]));

  second.pause();
  await sleep(2100);
  second.resume();
  await waitFor("it to notice", () => second.output.includes("was frozen or too busy"));
  await cluster.settled();
  await waitFor("every entry", async () => String(await readAll()) === String(KEYS));
  await waitFor(
    "it to hold every entry",
    async () => (await second.metric("freshet_entries")) === 2 * KEYS.length,
  );
});
