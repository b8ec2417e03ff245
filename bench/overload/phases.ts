/** Ways to load a node, and a light caller that watches it meanwhile. */
import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../support/figures.js";
import type { Caller, Fate } from "./callers.js";

/** Batches a second, when each caller sends its next as soon as it has an answer. */
export async function measurePeak(callers: readonly Caller[], durationMs: number): Promise<number> {
  const startedMs = performance.now();
  let useful = 0;
  const loop = async (caller: Caller): Promise<void> => {
    while (performance.now() - startedMs < durationMs) {
      if ((await new Promise<Fate>((resolve) => caller.send(resolve))) === "useful") useful++;
    }
  };
  await Promise.all(callers.map(loop));
  return (1000 * useful) / (performance.now() - startedMs);
}

/** Offers batches at a fixed rate whatever comes back. Returns the rates of those that ended in that time. */
export async function offer(
  callers: readonly Caller[],
  perSecond: number,
  durationMs: number,
): Promise<Record<Fate | "offered", number>> {
  const startedMs = performance.now();
  const counts = { offered: 0, useful: 0, late: 0, refused: 0, held: 0 };
  const count = (fate: Fate): void => void counts[fate]++;
  for (let elapsedMs = 0; elapsedMs < durationMs; elapsedMs = performance.now() - startedMs) {
    while (counts.offered < (perSecond * elapsedMs) / 1000)
      callers[counts.offered++ % callers.length].send(count);
    await sleep(2);
  }
  const seconds = (performance.now() - startedMs) / 1000;
  const rates = { ...counts };
  for (const key of Object.keys(rates) as (keyof typeof rates)[]) rates[key] /= seconds;
  return rates;
}

interface Timing {
  readonly startedMs: number;
  readonly tookMs: number;
  readonly hasFailed: boolean;
}

/** Makes one call at a time, fifty times a second at most. */
export class Probe {
  private readonly timings: Timing[] = [];
  private isStopped = false;
  private readonly running: Promise<void>;

  constructor(call: () => Promise<unknown>) {
    this.running = this.run(call);
  }

  between(fromMs: number, toMs: number): Timing[] {
    return this.timings.filter(({ startedMs }) => startedMs >= fromMs && startedMs < toMs);
  }

  medianMs(fromMs: number, toMs: number): number {
    return median(this.between(fromMs, toMs).map(({ tookMs }) => tookMs));
  }

  /** How long after `fromMs` ten calls in a row first had a median within twice the normal one. */
  recoveryMs(fromMs: number, normalMs: number): number {
    const after = this.between(fromMs, Infinity);
    for (let end = 10; end <= after.length; end++) {
      const run = after.slice(end - 10, end);
      const isNormal = median(run.map(({ tookMs }) => tookMs)) <= 2 * normalMs;
      if (isNormal && !run.some(({ hasFailed }) => hasFailed)) return run[9].startedMs - fromMs;
    }
    return Infinity;
  }

  stop(): Promise<void> {
    this.isStopped = true;
    return this.running;
  }

  private async run(call: () => Promise<unknown>): Promise<void> {
    while (!this.isStopped) {
      const startedMs = performance.now();
      const [{ status }] = await Promise.allSettled([call()]);
      this.timings.push({
        startedMs,
        tookMs: performance.now() - startedMs,
        hasFailed: status === "rejected",
      });
      await sleep(20);
    }
  }
}
