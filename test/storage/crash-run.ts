/**
 * One node on one directory, written to and ended over and over: killed among writes, killed while it saves, or
 * stopped cleanly and its files then damaged. After each start every key is read. A miss is allowed; a value
 * other than the last acknowledged one, or one whose write was cut off, is not.
 */
import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { connect } from "@freshet/client";
import { seededRandom } from "@freshet/engine";
import { type MemberProcess, startCluster } from "../support/cluster.js";
import { forEach } from "../support/for-each.js";

export type Ending = "killed" | "killed while saving" | "clean" | "bit flipped" | "truncated";

export interface Tally {
  rounds: number;
  /** In the reading that followed. */
  hits: number;
  wrong: string[];
}

type Client = Awaited<ReturnType<typeof connect>>;

const KEYS = 400;
const TAGS = 8;
const CALLERS = 16;

/** A key's values are numbered. Together they are about twice `memory`. */
const valueOf = (key: number, serial: number): string =>
  `${key} ${serial} `.padEnd(2000 + 16 * key, `${serial},`);

export async function runCrashes(seed: number, endings: readonly Ending[]): Promise<Map<Ending, Tally>> {
  const random = seededRandom(seed);
  const pick = (below: number): number => Math.floor(random() * below);
  /** The serials that each key may have. */
  const allowed = Array.from({ length: KEYS }, () => new Set<number>());
  let serial = 0;

  async function change(cache: Client, key: number, signal?: AbortSignal): Promise<void> {
    const [kind, mine] = [pick(10), ++serial];
    if (kind > 1) allowed[key].add(mine);
    // An entry that is set to last a millisecond must be gone by the next start.
    const options = { ttlMs: kind === 1 ? 1 : 3_600_000, tags: [`tag${key % TAGS}`], signal };
    await (kind === 0
      ? cache.delete(`k${key}`, { signal })
      : cache.set(`k${key}`, Buffer.from(valueOf(key, mine)), options));
    allowed[key] = new Set(kind > 1 ? [mine] : []);
  }

  /** Each caller has keys of its own, so that a key's writes are in a known order. */
  async function write(cache: Client, count: number, atEnd: () => void, signal?: AbortSignal): Promise<void> {
    const tag = pick(TAGS);
    await cache.invalidateTag(`tag${tag}`);
    for (let key = tag; key < KEYS; key += TAGS) allowed[key].clear();
    let done = 0;
    const caller = async (first: number): Promise<void> => {
      while (done < count) {
        await change(cache, first + CALLERS * pick(KEYS / CALLERS), signal);
        if (++done === count) atEnd();
      }
    };
    await Promise.allSettled(Array.from({ length: CALLERS }, (_, first) => caller(first)));
  }

  async function end(node: MemberProcess, cache: Client, ending: Ending): Promise<void> {
    const count = 1 + pick(3 * KEYS);
    const dead = new AbortController();
    const kill = (): void => void node.kill().then(() => dead.abort());
    if (ending === "killed") return write(cache, count, kill, dead.signal).then(() => node.kill());
    await write(cache, KEYS + count, () => undefined);
    await cache.close();
    const stopped = node.stop();
    if (ending === "killed while saving") await setTimeout(pick(150)).then(() => node.kill());
    await stopped;
    if (ending !== "bit flipped" && ending !== "truncated") return;
    const names = readdirSync(dataDir).filter((name) => name.endsWith(".log"));
    for (const name of pick(5) === 0 ? ["freshet.index"] : names.filter(() => pick(4) === 0)) {
      const bytes = readFileSync(join(dataDir, name));
      const at = pick(bytes.length);
      bytes[at] ^= 1 << pick(8);
      if (ending === "truncated") truncateSync(join(dataDir, name), at);
      else writeFileSync(join(dataDir, name), bytes);
    }
  }

  async function read(cache: Client, tally: Tally): Promise<void> {
    await forEach(0, KEYS, async (key) => {
      const value = await cache.get(`k${key}`);
      if (value === undefined) return;
      const text = Buffer.from(value).toString();
      tally.hits++;
      if (![...allowed[key]].some((each) => text === valueOf(key, each))) tally.wrong.push(text.slice(0, 40));
    });
  }

  const tallies = new Map<Ending, Tally>();
  const cluster = await startCluster({ nodes: 0, routers: 0 });
  const dataDir = join(cluster.directory, "data");
  try {
    const node = await cluster.add("node", { config: { memory: "1MiB", dataDir } });
    let cache = await connect(node.address);
    for (const ending of endings) {
      const tally = tallies.get(ending) ?? { rounds: 0, hits: 0, wrong: [] };
      tallies.set(ending, tally);
      tally.rounds++;
      await end(node, cache, ending);
      await cache.close();
      await cluster.restart(node);
      cache = await connect(node.address);
      await read(cache, tally);
    }
    await cache.close();
    return tallies;
  } finally {
    await cluster.close();
  }
}
