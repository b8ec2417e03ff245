/**
 * The Node client against the clients of Redis and memcached. Contenders take turns, round after round, and a
 * ratio is the median over rounds of Freshet's rate to the best peer's in that round.
 */
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { parseArgs } from "node:util";
import { startCluster } from "../../test/support/cluster.js";
import { hardware, median, publish, table } from "../support/figures.js";
import { cpuMs, startMemcached, startRedis } from "../support/peer-servers.js";
import type { Job, Result } from "./callers.js";
import type { ClientName } from "./clients.js";
import { measureUnary } from "./unary.js";

const { values: flags } = parseArgs({
  options: {
    rounds: { type: "string", default: "9" },
    "turn-ms": { type: "string", default: "700" },
    only: { type: "string", default: "" },
    write: { type: "boolean" },
  },
});
const [rounds, durationMs] = [Number(flags.rounds), Number(flags["turn-ms"])];
const PEERS: readonly ClientName[] = ["ioredis", "node-redis", "memjs"];

interface Case extends Omit<Job, "durationMs"> {
  readonly title: string;
  readonly ours?: ClientName;
}

/** Cases that share servers. 8 MiB holds about half of the keys, and 1 GiB all of them. */
const setups: readonly { memoryMiB: number; cases: readonly Case[] }[] = [
  {
    memoryMiB: 1024,
    cases: [
      { title: "get, 100 B, 256 callers", work: "get", valueBytes: 100, callers: 256 },
      { title: "get, 100 B, 16 callers", work: "get", valueBytes: 100, callers: 16 },
      { title: "get, 100 B, 1 caller", work: "get", valueBytes: 100, callers: 1 },
      {
        title: "get, 100 B, 256 callers, by router",
        work: "get",
        valueBytes: 100,
        callers: 256,
        ours: "freshet by router",
      },
      { title: "get, 4 KiB, 256 callers", work: "get", valueBytes: 4096, callers: 256 },
    ],
  },
  {
    memoryMiB: 8,
    cases: [{ title: "set, 100 B, 256 callers, evicting", work: "set", valueBytes: 100, callers: 256 }],
  },
];

interface Contender {
  readonly process: ChildProcess;
  readonly serverPids: readonly number[];
  readonly evictions: () => Promise<number>;
}

type Turn = Result & { readonly serverCpuMs: number };

async function reply<T>(child: ChildProcess): Promise<T> {
  const answered = new AbortController();
  const died = once(child, "exit", answered).then(() =>
    Promise.reject(new Error("a contender's process died")),
  );
  const [message] = (await Promise.race([once(child, "message"), died]).finally(() => answered.abort())) as [
    T,
  ];
  return message;
}

async function takeTurn({ process, serverPids }: Contender, job: Job): Promise<Turn> {
  const serverCpuMs = (): number => serverPids.reduce((sum, pid) => sum + cpuMs(pid), 0);
  const beforeMs = serverCpuMs();
  process.send(job);
  return { ...(await reply<Result>(process)), serverCpuMs: serverCpuMs() - beforeMs };
}

const summary: string[][] = [];
const details: string[][] = [];
const thousands = (rate: number): string => `${(rate / 1000).toFixed(rate < 1e5 ? 1 : 0)}k`;

function summarize(title: string, ours: number[], peers: Map<string, number[]>): void {
  const ratios = ours.map(
    (rate, round) => rate / Math.max(...[...peers.values()].map((rates) => rates[round])),
  );
  const [best] = [...peers].sort(([, a], [, b]) => median(b) - median(a));
  const spread = `${Math.min(...ratios).toFixed(2)}–${Math.max(...ratios).toFixed(2)}`;
  summary.push([
    title,
    thousands(median(ours)),
    `${best[0]}, ${thousands(median(best[1]))}`,
    `**${median(ratios).toFixed(2)}**`,
    spread,
  ]);
}

async function runCase(
  { title, ours = "freshet", ...work }: Case,
  contenders: Map<ClientName, Contender>,
): Promise<void> {
  const turns = new Map([ours, ...PEERS].map((name) => [name, [] as (Turn & { evicted: number })[]]));
  // The first round warms up, and is not counted.
  for (let round = -1; round < rounds; round++) {
    for (const [name, taken] of turns) {
      const contender = contenders.get(name) as Contender;
      const evictedBefore = await contender.evictions();
      const turn = await takeTurn(contender, {
        ...work,
        durationMs: round < 0 ? 3 * durationMs : durationMs,
      });
      const evicted = (await contender.evictions()) - evictedBefore;
      if (round >= 0) taken.push({ ...turn, evicted });
    }
  }
  const ratesOf = (name: ClientName): number[] => turns.get(name)?.map((turn) => turn.perSecond) ?? [];
  summarize(title, ratesOf(ours), new Map(PEERS.map((name) => [name, ratesOf(name)])));
  for (const [name, taken] of turns) {
    const isEvicting = median(taken.map((turn) => turn.evicted / turn.operations)) > 0.1;
    if (work.work === "set" && !isEvicting) throw new Error(`${name} is hardly evicting`);
    const of = (figure: (turn: Turn) => number): string => median(taken.map(figure)).toFixed(2);
    const cpu = [
      of((turn) => (1000 * turn.serverCpuMs) / turn.operations),
      of((turn) => (1000 * turn.clientCpuMs) / turn.operations),
    ];
    details.push([
      name === ours ? title : "",
      name,
      thousands(median(ratesOf(name))),
      of((turn) => turn.p50Ms),
      of((turn) => turn.p99Ms),
      ...cpu,
    ]);
  }
}

async function runSetup(memoryMiB: number, cases: readonly Case[]): Promise<void> {
  const cluster = await startCluster({ nodes: 1, config: { memory: `${memoryMiB}MiB` } });
  const contenders = new Map<ClientName, Contender>();
  try {
    const [redis, memcached] = await Promise.all([startRedis(memoryMiB), startMemcached(memoryMiB)]);
    const [node, router] = [...cluster.nodes, ...cluster.routers];
    const evictions = (): Promise<number> => node.metric("freshet_evictions_total");
    const servers: [ClientName, { port: number; evictions(): Promise<number> }, (number | undefined)[]][] = [
      ["freshet", { port: router.port, evictions }, [node.pid]],
      ["freshet by router", { port: router.port, evictions }, [node.pid, router.pid]],
      ["ioredis", redis, [redis.pid]],
      ["node-redis", redis, [redis.pid]],
      ["memjs", memcached, [memcached.pid]],
    ];
    for (const [name, server, pids] of servers) {
      const process = fork(new URL("callers.ts", import.meta.url), [name, String(server.port)]);
      contenders.set(name, { process, serverPids: pids.map(Number), evictions: () => server.evictions() });
      await reply(process);
    }
    let filledBytes = 0;
    for (const each of cases) {
      const fill: Job = { work: "fill", callers: 256, valueBytes: each.valueBytes, durationMs: Infinity };
      for (const name of filledBytes === each.valueBytes ? [] : (["freshet", "ioredis", "memjs"] as const)) {
        await takeTurn(contenders.get(name) as Contender, fill);
      }
      filledBytes = each.valueBytes;
      await runCase(each, contenders);
    }
    for (const { process } of contenders.values()) process.kill();
    await Promise.all([redis.stop(), memcached.stop()]);
  } finally {
    for (const { process } of contenders.values()) process.kill();
    await cluster.close();
  }
}

const isChosen = (title: string): boolean => new RegExp(flags.only).test(title);
for (const { memoryMiB, cases } of setups) {
  const chosen = cases.filter(({ title }) => isChosen(title));
  if (chosen.length > 0) await runSetup(memoryMiB, chosen);
}
if (isChosen("unary")) {
  const { freshet, empty } = await measureUnary(rounds);
  summarize("unary Get, by h2load", freshet, new Map([["empty handler", empty]]));
}

const page = "docs/performance.md";
await publish(
  page,
  "peers",
  `${table(["Work", "Freshet", "Best peer", "Ratio", "Range over rounds"], summary)}\n\n${hardware()}`,
);
await publish(
  page,
  "peers-detail",
  table(["Work", "Client", "A second", "p50, ms", "p99, ms", "Server CPU, µs", "Client CPU, µs"], details),
);
