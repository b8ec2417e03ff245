/** A process that loads one server through one client, so that no contender warms or litters another's heap. */
import { performance } from "node:perf_hooks";
import { seededRandom } from "@freshet/engine";
import { percentile } from "../support/figures.js";
import { type ClientName, clients } from "./clients.js";

export interface Job {
  /** `fill` sets every key once, however long that takes. */
  readonly work: "fill" | "get" | "set";
  readonly callers: number;
  readonly valueBytes: number;
  readonly durationMs: number;
}

export interface Result {
  readonly operations: number;
  readonly perSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly clientCpuMs: number;
}

const KEY_COUNT = 100_000;
/** Reading the clock twice is a tenth of the fastest contender's time, so one call in this many is timed. */
const TIMED_EVERY = 7;

const [name, port] = process.argv.slice(2);
const client = await clients[name as ClientName](Number(port));
const random = seededRandom(1);
const keys = Array.from({ length: KEY_COUNT }, (_, index) => `key:${String(index).padStart(16, "0")}`);
const draws = Int32Array.from({ length: 2 ** 20 }, () => random() * KEY_COUNT);
let drawn = 0;

async function run({ work, callers, valueBytes, durationMs }: Job): Promise<Result> {
  const value = Buffer.alloc(valueBytes, "v");
  const latenciesMs: number[] = [];
  const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
  let operations = 0;
  let isOver = false;

  async function caller(): Promise<void> {
    while (work === "fill" ? operations < KEY_COUNT : !isOver) {
      const key = keys[work === "fill" ? operations : draws[drawn++ & (draws.length - 1)]];
      const sentMs = operations++ % TIMED_EVERY === 0 ? performance.now() : 0;
      if (work !== "get") await client.set(key, value);
      else if ((await client.get(key))?.length !== valueBytes) throw new Error(`${name} lost ${key}`);
      if (sentMs === 0) continue;
      const nowMs = performance.now();
      latenciesMs.push(nowMs - sentMs);
      isOver = nowMs - startMs >= durationMs;
    }
  }

  await Promise.all(Array.from({ length: callers }, caller));
  const perSecond = (1000 * operations) / (performance.now() - startMs);
  const { user, system } = process.cpuUsage(startCpu);
  const [p50Ms, p99Ms] = [0.5, 0.99].map((share) => percentile(latenciesMs, share));
  return { operations, perSecond, p50Ms, p99Ms, clientCpuMs: (user + system) / 1000 };
}

process.on("message", (job: Job) => void run(job).then((result) => process.send?.(result)));
process.on("disconnect", () => void client.close());
process.send?.("ready");
