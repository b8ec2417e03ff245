/** What the origin's own record of arrivals says. Times count from the start of the scenario, and ascend. */
import type { Arrival } from "./worker-pool-origin.js";

/** The most loads in any second, wherever it starts, that held a refresh. */
export function busiestSecondWithRefresh(arrivals: readonly Arrival[]): number {
  let most = 0;
  let first = 0;
  let lastRefresh = -1;
  arrivals.forEach(({ atMs, isRefresh }, last) => {
    while (arrivals[first].atMs <= atMs - 1000) first++;
    if (isRefresh) lastRefresh = last;
    if (lastRefresh >= first) most = Math.max(most, last - first + 1);
  });
  return most;
}

/** The first stretch of at least `quietMs` without a refresh that ends after `afterMs`. */
export function firstPause(
  arrivals: readonly Arrival[],
  afterMs: number,
  quietMs: number,
): { fromMs: number; toMs: number } {
  let fromMs = afterMs;
  for (const { atMs, isRefresh } of arrivals) {
    if (!isRefresh || atMs < afterMs) continue;
    if (atMs - fromMs >= quietMs) return { fromMs, toMs: atMs };
    fromMs = atMs;
  }
  return { fromMs, toMs: Infinity };
}

export function perSecond(
  arrivals: readonly Arrival[],
  isRefresh: boolean,
  fromMs: number,
  toMs: number,
): number {
  const within = arrivals.filter(
    (each) => each.isRefresh === isRefresh && each.atMs >= fromMs && each.atMs < toMs,
  );
  return (within.length * 1000) / (toMs - fromMs);
}
