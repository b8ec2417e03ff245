/** HashiCorp's serf, the same protocol in Go, with its default `lan` profile. */
import { type ChildProcess, execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { freePort, waitFor } from "../../test/support/cluster.js";
import { type Contender, MEMBERS } from "./contender.js";

/** Undefined if serf is not installed. */
export async function startSerf(): Promise<Contender | undefined> {
  if (spawnSync("serf", ["version"]).error) return undefined;
  const ports: number[] = [];
  while (ports.length < MEMBERS) ports.push(await freePort());
  const logs = ports.map(() => "");
  const rpcFlag = (index: number): string => `-rpc-addr=127.0.0.1:${ports[index] + 1}`;

  function start(index: number): ChildProcess {
    const seeds = ports.filter((_, other) => other !== index).map((port) => `-retry-join=127.0.0.1:${port}`);
    const flags = [`-node=serf-${index}`, `-bind=127.0.0.1:${ports[index]}`, rpcFlag(index)];
    const agent = spawn("serf", ["agent", ...flags, "-retry-interval=1s", ...seeds]);
    agent.stdout.setEncoding("utf8").on("data", (text: string) => (logs[index] += text));
    return agent;
  }

  async function seesAll(index: number): Promise<boolean> {
    const { stdout } = await promisify(execFile)("serf", ["members", "-status=alive", rpcFlag(index)]);
    return stdout.trim().split("\n").length === MEMBERS;
  }

  const agents = ports.map((_, index) => start(index));
  process.on("exit", () => agents.forEach((agent) => agent.kill("SIGKILL")));
  const kill = async (index: number): Promise<void> => {
    if (agents[index].kill("SIGKILL")) await once(agents[index], "exit");
  };
  return {
    name: "serf",
    async settled() {
      for (const index of ports.keys())
        await waitFor("serf to settle", () => seesAll(index), { intervalMs: 200 });
    },
    kill,
    async restart(index) {
      await once((agents[index] = start(index)), "spawn");
    },
    verdicts: (observer, subject) => logs[observer].split(`EventMemberFailed: serf-${subject} `).length - 1,
    close: async () => void (await Promise.all(ports.map((_, index) => kill(index)))),
  };
}
