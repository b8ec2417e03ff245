/** What one namespace's `maxMemory` costs the others: the same work on nodes with and without a cap, taken in turns. */
import { forEach } from "../../test/support/for-each.js";
import { hardware, median, publish, table } from "../support/figures.js";
import { inPercent, keyOf, type LoneNode, withNode } from "../support/lone-node.js";
import { cpuMs } from "../support/peer-servers.js";

const SESSIONS = 100_000;
/** Written once, so the eviction policy has no reason to prefer them to the bulk entries. */
const NEW_SESSIONS = 50_000;
const BULK_WRITES = 400_000;
const ROUNDS = 21;
const OPERATIONS = 100_000;
const value = Buffer.alloc(100, "v");

type Work = (lone: LoneNode, n: number) => Promise<unknown>;
const WORK: Record<string, Work> = {
  "A get of a session": ({ cache }, n) => cache.namespace("sessions").get(keyOf(n % SESSIONS)),
  "A set of a session": ({ cache }, n) => cache.namespace("sessions").set(keyOf(n % SESSIONS), value),
};
const writeBulk: Work = ({ cache }, n) => cache.namespace("bulk").set(keyOf(n), value);

async function cpuUs(lone: LoneNode, work: Work): Promise<number> {
  const startMs = cpuMs(lone.pid);
  await forEach(0, OPERATIONS, (n) => work(lone, n));
  return (1000 * (cpuMs(lone.pid) - startMs)) / OPERATIONS;
}

async function compare(nodes: readonly LoneNode[]): Promise<string[][]> {
  // Both nodes hold about the same bulk entries, and the capped one has been evicting them.
  for (const [index, lone] of nodes.entries()) {
    await forEach(0, SESSIONS, (n) => WORK["A set of a session"](lone, n));
    await forEach(0, index === 0 ? 90_000 : 200_000, (n) => writeBulk(lone, n));
  }
  const rows: string[][] = [];
  for (const [name, work] of Object.entries(WORK)) {
    const rounds: number[][] = [[], []];
    for (let round = 0; round < ROUNDS; round++)
      for (const index of round % 2 ? [0, 1] : [1, 0]) rounds[index].push(await cpuUs(nodes[index], work));
    const [plain, capped] = rounds.map(median);
    const ratio = median(rounds[1].map((us, round) => us / rounds[0][round]));
    rows.push([
      `${name}, node CPU`,
      `${plain.toFixed(2)} µs`,
      `${capped.toFixed(2)} µs (${ratio.toFixed(2)}x)`,
    ]);
  }
  const kept = { sessions: [] as string[], fresh: [] as string[] };
  for (const lone of nodes) {
    await forEach(0, NEW_SESSIONS, (n) => lone.cache.namespace("fresh").set(keyOf(n), value));
    await forEach(200_000, 200_000 + BULK_WRITES, async (n) => {
      await writeBulk(lone, n);
      await lone.cache.namespace("bulk").get(keyOf(n));
    });
    const left = (namespace: string): Promise<number> =>
      lone.node.metric("freshet_namespace_entries", { namespace });
    kept.sessions.push(inPercent((await left("sessions")) / SESSIONS));
    kept.fresh.push(inPercent((await left("fresh")) / NEW_SESSIONS));
  }
  return [
    ...rows,
    ["Much-used sessions left after the bulk job", ...kept.sessions],
    ["New sessions left after it", ...kept.fresh],
  ];
}

const configWith = (bulk: object): Record<string, unknown> => ({
  memory: "64MiB",
  namespaces: { sessions: {}, fresh: {}, bulk },
});
const rows = await withNode(configWith({}), (plain) =>
  withNode(configWith({ maxMemory: "16MiB" }), (capped) => compare([plain, capped])),
);
await publish("docs/memory.md", "caps", `${table(["", "No cap", "With the cap"], rows)}\n\n${hardware()}`);
