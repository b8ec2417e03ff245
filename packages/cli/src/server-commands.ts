/** The commands that run members. Their flags are settings, and are validated with the rest of the config. */
import type { Role } from "@freshet/runtime";
import { type Command, Option } from "commander";
import { append } from "./append.js";
import type { UpOptions } from "./local-cluster/up.js";
import type { ServeOptions } from "./member/serve.js";

const SUMMARIES: Record<Role, string> = {
  node: "run a node, which stores a share of the keys; one alone is a cache",
  router: "run a router, which forwards each key to its node",
  refresher: "run a refresher, which sets how fast nodes may reload from origins",
};

const SETTINGS_HELP = `
Settings come from the config file, then FRESHET_* variables, then flags.
A member takes three ports: gRPC on --port, gossip on the next, HTTP on the one after.`;

export function addServerCommands(program: Command): void {
  const serverCommand = (name: string, summary: string): Command =>
    program
      .command(name)
      .helpGroup("Run:")
      .description(summary)
      .addHelpText("after", SETTINGS_HELP)
      .option("-c, --config <file>", "the YAML config file (or FRESHET_CONFIG)")
      .option("-p, --port <port>", `${name === "up" ? "the router's" : "the"} gRPC port (default: 7420)`)
      .option("--host <host>", "the interface to listen on (default: 127.0.0.1)")
      .option("--insecure", "allow --host beyond loopback without a secret and client authentication")
      .option("--memory <size>", "what a node may use for entries (default: 256MiB)")
      .option("--data-dir <directory>", "where a node keeps what memory evicts");

  serverCommand("up", "run a cluster on this machine: a router, nodes and a refresher")
    .option("--nodes <count>", "how many nodes", "3")
    .action(async (options: UpOptions) => (await import("./local-cluster/up.js")).up(options));

  for (const role of ["node", "router", "refresher"] as const) {
    serverCommand(role, SUMMARIES[role])
      .option("-j, --join <host:port,…>", "gRPC addresses of any members of the cluster", append)
      .option("--advertise <host[:port]>", "where other members reach this one")
      .option("--name <name>", "a name that is unique in the cluster (default: ROLE@ADDRESS)")
      .option("--zone <zone>", "the failure domain, such as a rack")
      .addOption(new Option("--supervised").hideHelp())
      .addOption(new Option("--siblings <addresses>").hideHelp())
      .action(async (options: ServeOptions) => (await import("./member/serve.js")).serve(role, options));
  }
}
