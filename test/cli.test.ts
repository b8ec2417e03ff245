import { createSocket } from "node:dgram";
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { arePortsFree } from "@freshet/runtime/free-ports";
import { freePort, startCluster, waitFor } from "./support/cluster.js";
import { freshet } from "./support/command.js";
import { statusAt } from "./support/member-process.js";
import { startHttpOrigin } from "./support/origins.js";

async function expectOneLineFailure(words, text, options) {
  const { code, stdout, stderr } = await freshet(words, options).ended;
  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(/^freshet: .*\n$/);
  expect(stderr).toContain(text);
}

describe("a mistake gets one line that names it", () => {
  test.each([
    [["stauts"], "Did you mean status?"],
    [["node", "--memory", "256"], '--memory: "256" needs a unit'],
    [["router", "--config", "absent\u001b[2J.yaml"], "absent\\u001b[2J.yaml: no such file"],
    [["up", "--nodes", "0"], '--nodes: "0" is not a whole number from 1'],
    [["set", "a", "b", "--ttl", "60"], '--ttl: "60" needs a unit'],
    [["get", "a", "--address", "7420"], '--address: "7420" is not an address'],
  ])("%j", (words, text) => expectOneLineFailure(words, text));

  test("an address where nothing listens", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    await expectOneLineFailure(["status"], `cannot reach ${address}`, { env: { FRESHET_ADDRESS: address } });
  });

  test("a taken port", async () => {
    const port = await freePort();
    const squatter = createSocket("udp4").bind(port + 1, "127.0.0.1");
    onTestFinished(() => void squatter.close());
    await once(squatter, "listening");
    await expectOneLineFailure(
      ["up", `--port=${port}`],
      `gossip on 127.0.0.1:${port + 1}: the port is taken`,
    );
  });
});

test("a lone node prints ready at any log level, and ends cleanly on SIGTERM", async () => {
  const node = freshet(["node", `--port=${await freePort()}`], { env: { FRESHET_LOG_LEVEL: "silent" } });
  onTestFinished(() => void node.child.kill("SIGKILL"));
  await node.printed(/\bready\b/);
  node.child.kill("SIGTERM");
  expect(await node.ended).toMatchObject({ code: 0, stderr: "" });
});

test.each([
  ["SIGINT", 0],
  ["SIGKILL", "SIGKILL"],
])("up leaves no process behind after %s", async (signal, code) => {
  const port = await freePort(3);
  const up = freshet(["up", "--nodes=1", `--port=${port}`]);
  onTestFinished(() => void up.child.kill("SIGKILL"));
  await up.printed(/\bready\b/);
  const { members } = await statusAt(`127.0.0.1:${port}`);
  expect(members.map(({ name, state }) => `${name} ${state}`)).toEqual([
    "node-1 alive",
    "refresher alive",
    "router alive",
  ]);
  up.child.kill(signal);
  // The members share its output, which therefore ends only when the last of them has.
  expect(await up.ended).toMatchObject({ code, stderr: "" });
  for (const { address } of members)
    expect(await arePortsFree("127.0.0.1", +address.split(":")[1])).toBe(true);
});

describe("against a cluster", () => {
  let origin, cluster;
  const run = (words, input) => freshet([...words, "--address", cluster.address], { input }).ended;
  const json = async (words) => JSON.parse((await run([...words, "--json"])).stdout);

  beforeAll(async () => {
    origin = await startHttpOrigin((request, response) => response.end(request.url));
    const origins = { site: origin.config };
    cluster = await startCluster({
      nodes: 1,
      config: { origins, namespaces: { pages: { origin: "site" } } },
    });
  });
  afterAll(async () => {
    await cluster?.close();
    origin.close();
  });

  test("bytes piped into set come out of get unchanged, until delete", async () => {
    const value = Buffer.from([0, 255, 27, 10, 13]);
    expect(await run(["set", "k", "--ttl", "5m"], value)).toMatchObject({ code: 0, stdout: "stored\n" });
    expect((await run(["get", "k"])).bytes).toEqual(value);
    const entry = await json(["get", "k"]);
    expect(entry).toMatchObject({ found: true, valueBase64: value.toString("base64") });
    expect(entry.ttlMs).toBeLessThanOrEqual(300_000);
    expect(await json(["delete", "k"])).toEqual({ found: true });
    expect(await run(["get", "k"])).toMatchObject({ code: 1, stdout: "", stderr: "not found\n" });
  });

  test("an empty value is a hit", async () => {
    await run(["set", "empty", ""]);
    expect(await run(["get", "empty"])).toMatchObject({ code: 0, stdout: "" });
  });

  test("fetch tells where the value came from", async () => {
    expect(await json(["fetch", "a", "-n", "pages"])).toMatchObject({ value: "/docs/a", source: "origin" });
    expect(await json(["fetch", "a", "-n", "pages"])).toMatchObject({ value: "/docs/a", source: "cache" });
  });

  test("the cluster's refusal reaches the user", () =>
    expectOneLineFailure(["get", "k".repeat(4097), "-a", cluster.address], "the limit is 4096"));

  test("status and the logs tell of a member whose config differs", async () => {
    const [router] = cluster.routers;
    await cluster.add("refresher", { config: { namespaces: {} } });
    await cluster.settled();
    expect((await json(["status"])).members).toMatchObject([
      { name: "node-1", role: "node", state: "alive", slots: 4096, differingSettings: [] },
      { name: "refresher-1", role: "refresher", slots: 0, differingSettings: ["namespaces"] },
      { name: "router-1", role: "router", address: router.address },
    ]);
    const { stdout } = await run(["status"]);
    expect(stdout).toMatch(/^node-1 +node +\S+ +alive +4096 \(100.0%\) +256MiB$/m);
    expect(stdout).toContain("The config of refresher-1 differs from router-1's in namespaces.");
    await waitFor("the warning", () => router.output.includes("the config of refresher-1 differs"));
    expect(await router.metric("freshet_members_disagreeing")).toBe(1);
  });
});
