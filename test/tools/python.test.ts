import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startCluster } from "../support/cluster.js";
import { freshet, root, succeed } from "../support/command.js";

test("Python's grpcio sets and gets a key", async () => {
  const cluster = await startCluster({ nodes: 1 });
  onTestFinished(() => cluster.close());
  const protos = readdirSync(`${root}proto/freshet/v1`).map((name) => `freshet/v1/${name}`);
  await succeed(["protoc", "--proto_path=proto", `--python_out=${cluster.directory}`, ...protos]);
  const python = process.env.PYTHON ?? "/usr/bin/python3";
  const env = { PYTHONPATH: cluster.directory };
  expect(await succeed([python, "examples/clients/python.py", cluster.address], { env })).toBe(
    "from Python\n",
  );
  expect((await freshet(["get", "grüße", "-a", cluster.address]).ended).stdout).toBe("from Python");
});
