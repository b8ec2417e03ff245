/** What both postings benchmarks need: the library as users get it, a stopwatch, and made-up lists. */
import type { Random } from "@freshet/engine";
import type * as Postings from "@freshet/postings";

export type Library = typeof Postings;

export const PAGE = "docs/postings.md";
const BUNDLE = new URL("../../dist/postings.js", import.meta.url).href;
const ROUNDS = 15;

export const library = (await import(BUNDLE)) as Library;

/** A second copy, which finds no WebAssembly as it loads. */
export async function loadWithoutSimd(): Promise<Library> {
  const webAssembly: unknown = Reflect.get(globalThis, "WebAssembly");
  Reflect.set(globalThis, "WebAssembly", undefined);
  const portable = (await import(`${BUNDLE}?without-simd`)) as Library;
  Reflect.set(globalThis, "WebAssembly", webAssembly);
  return portable;
}

/** The clock also counts other processes' turns, and processor time other threads. The lesser is nearer. */
function timeMs(task: () => unknown): number {
  const startUsage = process.cpuUsage();
  const startMs = performance.now();
  task();
  const elapsedMs = performance.now() - startMs;
  const { user, system } = process.cpuUsage(startUsage);
  return Math.min(elapsedMs, (user + system) / 1000 || Infinity);
}

/** The tasks take turns, so that a busy moment hits them alike, and each keeps its best time. */
export function bestTimesMs(tasks: readonly (() => unknown)[], rounds = ROUNDS): number[] {
  const best = tasks.map(() => Infinity);
  for (let round = 0; round < rounds; round++) {
    tasks.forEach((task, i) => {
      best[i] = Math.min(best[i], timeMs(task));
    });
  }
  return best;
}

/** Each id is in the list with a chance of one in `meanGap`, which may change along the list. */
export function randomIds(count: number, meanGap: (index: number) => number, random: Random): Uint32Array {
  let id = -1;
  return new Uint32Array(count).map(
    (_, i) => (id += 1 + Math.floor(Math.log(1 - random()) / Math.log(1 - 1 / meanGap(i)))),
  );
}

export function sum<Item>(items: readonly Item[], amount: (item: Item) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}
