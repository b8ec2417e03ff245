import { readFileSync } from "node:fs";
import { connect } from "@freshet/client";
import { CacheService } from "@freshet/protocol/generated/freshet/v1/cache";
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { root, start, succeed } from "../support/command.js";
import { statusAt } from "../support/member-process.js";
import { freePort } from "../support/ports.js";
import { lineage, newCaller, spansAtReceiver, spansInJaeger } from "../support/spans.js";
import { unary } from "../support/unary.js";
import { waitFor } from "../support/wait-for.js";
import { IMAGE } from "./image.js";
import { waitForMembers } from "./members.js";

const { services } = parse(readFileSync(`${root}docker-compose.yml`, "utf8"), { merge: true });
const hasJaeger = (await start(["docker", "image", "inspect", services.jaeger.image]).ended).code === 0;
const port = await freePort(2);
const [address, project] = [`127.0.0.1:${port}`, `freshet-test-${port}`];
const env = {
  GRPC_PORT: port,
  HTTP_PORT: port + 2,
  JAEGER_PORT: port + 3,
  RECEIVER_PORT: port + 5,
  COMPOSE_HTTP_TIMEOUT: 300,
};

const docker = async (...words) => (await succeed(["docker", ...words])).trim();
const containersOf = async (service) => (await compose("ps", "-q", service)).trim().split("\n");

function compose(...words) {
  const files = ["docker-compose.yml", ...(hasJaeger ? [] : ["test/containers/without-jaeger.yml"])];
  const command = (process.env.COMPOSE ?? "docker compose").split(" ");
  return succeed([...command, "-p", project, ...files.flatMap((file) => ["-f", file]), ...words], { env });
}

function spans(jaegerQuery) {
  return hasJaeger
    ? spansInJaeger(`http://127.0.0.1:${env.JAEGER_PORT}`, jaegerQuery)
    : spansAtReceiver(`http://127.0.0.1:${env.RECEIVER_PORT}`);
}

beforeAll(async () => {
  await compose("up", "--detach", "--build");
  await waitForMembers(address, { node: 3, router: 1, refresher: 2 });
});
afterAll(() => compose("down", "--timeout", "0", "--volumes", "--rmi", "local"));

test("ports are published on loopback only, and the image is unprivileged and holds no build tools", async () => {
  const published = Object.values(services).flatMap(({ ports = [] }) => ports);
  expect(published.filter((mapping) => !mapping.startsWith("127.0.0.1:"))).toEqual([]);
  const [router] = await containersOf("router");
  expect(await docker("exec", router, "id", "-u")).toBe("1000");
  const installed = (await docker("exec", router, "ls", "/app/node_modules")).split("\n");
  expect(installed.filter((name) => ["zod", "typescript", "vitest", "esbuild"].includes(name))).toEqual([
    "zod",
  ]);
  const health = () => docker("inspect", "--format", "{{.State.Health.Status}}", router);
  await waitFor("the health check to pass", async () => (await health()) === "healthy", { intervalMs: 1000 });
});

test.each([
  ["docs", "hello.txt", /\w/],
  ["results", "configuration", /configuration\.md/],
])(`a Fetch in %s is one trace (${hasJaeger ? "Jaeger" : "OTLP receiver"})`, async (namespace, key, body) => {
  const { traceId, spanId, traceparent } = newCaller();
  const { value } = await unary(address, CacheService.fetch, { namespace, key }, { traceparent });
  expect(Buffer.from(value).toString()).toMatch(body);

  const path = await waitFor("the trace", async () => {
    const trace = (await spans(`traces/${traceId}`)).filter((span) => span.traceId === traceId);
    const load = trace.find(({ attributes }) => attributes["freshet.origin"]);
    return load && lineage(load, trace)[0].parentSpanId === spanId && lineage(load, trace);
  });
  expect([...new Set(path.map(({ service }) => service))]).toEqual(["freshet-router", "freshet-node"]);
});

test("the demo's traffic makes traces across three services by itself", async () => {
  const range = `query.start_time_min=${new Date(Date.now() - 600_000).toISOString()}&query.start_time_max=${new Date(Date.now() + 600_000).toISOString()}`;
  const path = await waitFor("a whole trace of the demo's", async () => {
    const all = await spans(`traces?query.service_name=demo-traffic&query.search_depth=50&${range}`);
    const paths = all.filter(({ service }) => service === "freshet-node").map((span) => lineage(span, all));
    return paths.find(([first]) => first.service === "demo-traffic");
  });
  expect([...new Set(path.map(({ service }) => service))]).toEqual([
    "demo-traffic",
    "freshet-router",
    "freshet-node",
  ]);
  expect(path[0].parentSpanId).toBe("");
});

test("a client that can reach only the router works", async () => {
  const [router] = await containersOf("router");
  const outside = `${project}-outside`;
  await docker("network", "create", outside);
  await docker("network", "connect", "--alias", "front", outside, router);
  onTestFinished(async () => {
    await docker("network", "disconnect", outside, router);
    await docker("network", "rm", outside);
  });
  const node = (await statusAt(address)).members.find(({ role }) => role === "node").address;
  const script = `
    import { connect } from "freshet-cache";
    const cache = await connect("front:7420");
    for (let key = 0; key < 50; key++) await cache.set("outside " + key, "through");
    console.log(String(Buffer.from(await cache.get("outside 49"))));
    await cache.close();
    console.log(await connect("${node}", { timeoutMs: 1000 }).then(() => "reachable", () => "unreachable"));
    process.exit();`;
  const run = ["run", "--rm", "--network", outside, "--entrypoint", "node", IMAGE, "--input-type=module"];
  expect(await docker(...run, "--eval", script)).toBe("through\nunreachable");
});

test("entries survive scaling to five nodes and back", async () => {
  const cache = await connect(address, { direct: false, timeoutMs: 60_000 });
  onTestFinished(() => cache.close());
  onTestFailed(async () => console.error(await compose("logs", "--no-color", "--tail=30", "node", "router")));
  const texts = cache.namespace("scaling", { codec: "text" });
  const keys = Array.from({ length: 500 }, (_, index) => `key ${index}`);
  await Promise.all(keys.map((key) => texts.set(key, key)));

  for (const count of [5, 3]) {
    await compose("up", "--detach", "--no-recreate", "--scale", `node=${count}`, "node");
    await waitForMembers(address, { node: count });
    expect(await Promise.all(keys.map((key) => texts.get(key)))).toEqual(keys);
  }
  const nodes = (await statusAt(address)).members.filter(({ role }) => role === "node");
  expect(nodes.map(({ state }) => state).sort()).toEqual(["alive", "alive", "alive", "left", "left"]);
});

test("a member stops cleanly on SIGTERM", async () => {
  const [node] = await containersOf("node");
  await docker("stop", "--time", "60", node);
  expect(await docker("inspect", "--format", "{{.State.ExitCode}}", node)).toBe("0");
});
