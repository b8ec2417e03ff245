/** A `fetch` that hits, beside a `get` of the same entries, in short rounds that take turns. */
import { waitFor } from "../../test/support/wait-for.js";
import { connect } from "../support/built-client.js";
import { median, table } from "../support/figures.js";
import { cpuMs } from "../support/peer-servers.js";

const KEYS = Array.from({ length: 10_000 }, (_, index) => `${index}`);
const FILLED_AT_ONCE = 100;
const ROUNDS = 25;
const ROUND_MS = 150;

type Method = "get" | "fetch";

/** `pids` are the cluster's processes. */
export async function hitCost(address: string, pids: readonly number[]): Promise<string> {
  const cache = await connect(address);
  const rows = cache.namespace("hits", { codec: "text", load: () => "v".repeat(100) });
  // A fetch that meets an overloaded cache stores nothing, so one pass may not be enough.
  await waitFor("every key to hit", async () => {
    const { hits } = cache.stats();
    for (let at = 0; at < KEYS.length; at += FILLED_AT_ONCE)
      await Promise.all(KEYS.slice(at, at + FILLED_AT_ONCE).map((key) => rows.fetch(key)));
    return cache.stats().hits - hits === KEYS.length;
  });
  const filled = cache.stats();
  const usedMs = (): number => [process.pid, ...pids].reduce((sum, pid) => sum + cpuMs(pid), 0);

  async function round(method: Method, callers: number): Promise<{ perSecond: number; cpuUs: number }> {
    const [beforeMs, startMs] = [usedMs(), performance.now()];
    let [calls, isOver] = [0, false];
    setTimeout(() => (isOver = true), ROUND_MS);
    async function caller(): Promise<void> {
      while (!isOver) await rows[method](KEYS[calls++ % KEYS.length]);
    }
    await Promise.all(Array.from({ length: callers }, caller));
    const perSecond = (1000 * calls) / (performance.now() - startMs);
    return { perSecond, cpuUs: (1000 * (usedMs() - beforeMs)) / calls };
  }

  const lines: (string | number)[][] = [];
  for (const callers of [256, 1]) {
    const rounds: Record<Method, Awaited<ReturnType<typeof round>>[]> = { get: [], fetch: [] };
    for (let nth = 0; nth < ROUNDS; nth++)
      for (const method of nth % 2 ? (["get", "fetch"] as const) : (["fetch", "get"] as const))
        rounds[method].push(await round(method, callers));
    const rate = (method: Method): string =>
      Math.round(median(rounds[method].map(({ perSecond }) => perSecond))).toLocaleString("en");
    const cpu = (method: Method): string =>
      `${median(rounds[method].map(({ cpuUs }) => cpuUs)).toFixed(2)} µs`;
    const ratio = median(rounds.fetch.map(({ cpuUs }, nth) => cpuUs / rounds.get[nth].cpuUs));
    lines.push([callers, rate("get"), rate("fetch"), cpu("get"), cpu("fetch"), `${ratio.toFixed(2)}x`]);
  }
  const { misses, bypasses } = cache.stats();
  await cache.close();
  if (misses > filled.misses || bypasses > filled.bypasses)
    throw new Error("some of the timed calls were not hits");

  const header = [
    "Callers",
    "`get`s a second",
    "`fetch`es a second",
    "CPU, `get`",
    "CPU, `fetch`",
    "CPU, median ratio",
  ];
  const method =
    `CPU is for one call, in the client and all members together. Medians of ${ROUNDS} pairs of rounds, over ` +
    `${KEYS.length.toLocaleString("en")} entries of 100 bytes.`;
  return `${table(header, lines)}\n\n${method}`;
}
