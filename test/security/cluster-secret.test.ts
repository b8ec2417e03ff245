import { connect } from "@freshet/client";
import { expect, onTestFinished, test } from "vitest";
import { Cluster, freePort, waitFor } from "../support/cluster.js";
import { freshet } from "../support/command.js";

const [OLD, NEW] = ["the-old-cluster-secret", "the-new-cluster-secret"];
const holding = (...secrets) => ({ env: { FRESHET_SECRET: secrets.join("\n") } });

test("members in the middle of a rotation work together, and one with another secret stays out", async () => {
  const cluster = new Cluster({});
  onTestFinished(() => cluster.close());
  const node = await cluster.add("node", holding(OLD, NEW));
  const [router, outsider] = [
    await cluster.add("router", holding(NEW, OLD)),
    await cluster.add("router", holding("the-secret-of-another-cluster")),
  ];
  const cache = await connect(router.address, { direct: false, timeoutMs: 60_000 });
  onTestFinished(() => cache.close());
  expect(await cache.increment("n")).toBe(1);
  await waitFor("the node to refuse it", () => node.output.includes("another cluster secret"));
  expect((await node.status()).members.map(({ name }) => name)).toEqual([node.name, router.name]);
  expect((await outsider.status()).members).toHaveLength(1);
});

test("the command refuses to listen beyond loopback unprotected, and says how to go on", async () => {
  const { code, stderr } = await freshet(["node", "--host=0.0.0.0", `--port=${await freePort()}`]).ended;
  expect([code, stderr]).toEqual([2, expect.stringMatching(/needs a cluster secret .* pass --insecure\n$/)]);
});
