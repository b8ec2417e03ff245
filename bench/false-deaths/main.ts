/**
 * Runs five real nodes on a lossy network and a saturated machine, and counts how often one is declared dead.
 * Needs Linux with unshare, ip and nft. The loss exists only in a network namespace made for the run.
 *
 *     npm run bench -- false-deaths [--minutes 10] [--no-burners]
 */
import { execFileSync, spawnSync } from "node:child_process";
import { availableParallelism, cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { startCluster, waitFor } from "../../test/support/cluster.js";
import { hardware, publish, table } from "../support/figures.js";
import { verdicts } from "../support/verdicts.js";

const RULES = `table inet lossy {
  chain input {
    type filter hook input priority 0
    meta l4proto udp counter
    meta l4proto udp numgen random mod 100 < 5 counter drop
  }
}`;

const { values } = parseArgs({
  options: {
    minutes: { type: "string", default: "10" },
    // For a machine that something else already keeps busy.
    "no-burners": { type: "boolean" },
    write: { type: "boolean" },
    inside: { type: "boolean" },
  },
});
const minutes = Number(values.minutes);
if (!(minutes > 0 && minutes <= 1_440)) throw new Error("--minutes must be above 0 and at most 1440");

if (values.inside) await measure();
else rerunInLossyNamespace();

function rerunInLossyNamespace(): void {
  const script = 'ip link set lo up && echo "$0" | nft -f - && exec "$@"';
  const self = [process.execPath, ...process.execArgv, fileURLToPath(import.meta.url), "--inside"];
  const { status, error } = spawnSync(
    "unshare",
    ["--map-root-user", "--net", "sh", "-c", script, RULES, ...self, ...process.argv.slice(2)],
    { stdio: "inherit", env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` } },
  );
  if (error) console.error(`This benchmark needs Linux's unshare: ${error.message}`);
  process.exitCode = status ?? 1;
}

async function measure(): Promise<void> {
  const cluster = await startCluster({ nodes: 5, routers: 0 });
  const length = values["no-burners"] ? 0 : availableParallelism();
  const burners = Array.from({ length }, () => new Worker("for (;;);", { eval: true }));
  try {
    const before = cpuTime();
    await sleep(minutes * 60_000);
    const after = cpuTime();
    const busy = 1 - (after.idle - before.idle) / (after.total - before.total);
    const [suspicions, deaths] = (["suspect", "dead"] as const).map((state) =>
      cluster.nodes.reduce((sum, node) => sum + verdicts(node, state), 0),
    );
    if (cluster.nodes.length < 5) throw new Error("a node exited during the run");

    // A count of zero means something only if a real death would have been counted.
    const [victim, ...survivors] = cluster.nodes;
    await victim.kill();
    await waitFor("a real crash to show", () =>
      survivors.every((node) => verdicts(node, "dead", victim.name)),
    );

    const listing = execFileSync("nft", ["list", "table", "inet", "lossy"], { encoding: "utf8" });
    const [sent, lost] = Array.from(listing.matchAll(/packets (\d+)/g), ([, count]) => Number(count));
    const figures = table(
      ["Members", "Minutes", "Packets", "Lost", "Cores busy", "Suspicions logged", "Declared dead"],
      [[5, minutes, sent.toLocaleString("en"), percent(lost / sent), percent(busy), suspicions, deaths]],
    );
    await publish("docs/membership.md", "false-deaths", `${figures}\n\n${hardware()}`);
  } finally {
    await Promise.all([cluster.close(), ...burners.map((burner) => burner.terminate())]);
  }
}

function cpuTime(): { idle: number; total: number } {
  const sum = { idle: 0, total: 0 };
  for (const { times } of cpus()) {
    sum.idle += times.idle;
    sum.total += times.idle + times.user + times.nice + times.sys + times.irq;
  }
  return sum;
}

function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}
