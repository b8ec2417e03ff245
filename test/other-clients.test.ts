import { promisify } from "node:util";
import { credentials, loadPackageDefinition } from "@grpc/grpc-js";
import { load } from "@grpc/proto-loader";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startCluster } from "./support/cluster.js";
import { root, succeed } from "./support/command.js";

let cluster;
beforeAll(async () => void (cluster = await startCluster({ nodes: 1, refreshers: 1 })));
afterAll(() => cluster?.close());

function bufCurl(...words) {
  return succeed([
    `${root}node_modules/.bin/buf`,
    "curl",
    "--protocol=grpc",
    "--http2-prior-knowledge",
    ...words,
  ]);
}

async function call(address, method, request) {
  return JSON.parse(await bufCurl("--data", JSON.stringify(request), `http://${address}/${method}`));
}

test("a client that proto-loader builds from proto/ sets and gets a key", async () => {
  const definition = await load("freshet/v1/cache.proto", { includeDirs: [`${root}proto`], longs: String });
  const client = new (loadPackageDefinition(definition).freshet.v1.Cache)(
    cluster.address,
    credentials.createInsecure(),
  );
  onTestFinished(() => client.close());
  const value = Buffer.from("dynamic");
  const { version } = await promisify(client.set).call(client, { key: "loader", value, ttlMs: 60_000 });
  expect(await promisify(client.get).call(client, { key: "loader" })).toMatchObject({
    found: true,
    value,
    version,
  });
});

test("buf curl sets and gets a key by reflection alone", async () => {
  const value = btoa("reflected");
  await call(cluster.address, "freshet.v1.Cache/Set", { key: "buf", value });
  expect(await call(cluster.address, "freshet.v1.Cache/Get", { key: "buf" })).toMatchObject({
    found: true,
    value,
  });
});

test("every member lists just the services that it has, and answers a health check", async () => {
  for (const { role, address } of cluster.members) {
    const services = (await bufCurl("--list-services", `http://${address}`)).split("\n");
    expect(services).toContain("freshet.v1.Admin");
    expect(services).not.toContain("freshet.v1.Origin");
    expect(services.includes("freshet.v1.Cache")).toBe(role !== "refresher");
    expect(await call(address, "grpc.health.v1.Health/Check", {})).toEqual({ status: "SERVING" });
  }
});
