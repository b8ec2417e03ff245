/**
 * Plays a trace through a cache that starts empty, where every miss loads the key.
 *
 * The origin is modelled as by Cambazoglu et al. (section 6.1): it sustains a fixed rate, and at the end of
 * each tick, refreshes get whatever the users' misses have left of it.
 */
import { type CacheSetup, MISS, SimulatedCache } from "./simulated-cache.js";
import type { Trace } from "./trace/trace.js";

export interface ReplaySetup extends CacheSetup {
  /** Loads a second that the origin sustains. Without it there is no room for refreshes. */
  readonly originQps?: number;
  /** Called before each request. */
  readonly observe?: (requestIndex: number) => void;
}

/** The origin's load in an hour is its misses plus its refreshes. */
export interface Hour {
  requests: number;
  misses: number;
  refreshes: number;
  meanHitAgeSeconds: number | null;
}

export interface ReplayResult {
  readonly requests: number;
  readonly hitRatio: number;
  /** Null for a trace without sizes. */
  readonly byteHitRatio: number | null;
  /** Null for a trace without times, or a run without hits. */
  readonly meanHitAgeSeconds: number | null;
  readonly refreshes: number;
  /** Counted from the first request. Empty for a trace without times. */
  readonly hours: readonly Hour[];
}

const HOUR_MS = 3_600_000;

/** The paper's tick of a second holds about 150 loads. It takes 100 s for a small origin to do as many. */
function tickMsFor(ttlMs: number): number {
  const divisorsOfAnHourMs = [100_000, 30_000, 10_000, 3000];
  return divisorsOfAnHourMs.find((tickMs) => tickMs <= ttlMs / 16) ?? 1000;
}

class Tally {
  requests = 0;
  hits = 0;
  refreshes = 0;
  hitAgeMs = 0;

  count(ageMs: number): void {
    this.requests++;
    if (ageMs === MISS) return;
    this.hits++;
    this.hitAgeMs += ageMs;
  }

  summary(): Hour {
    const { requests, hits, refreshes } = this;
    const meanHitAgeSeconds = hits === 0 ? null : this.hitAgeMs / hits / 1000;
    return { requests, misses: requests - hits, refreshes, meanHitAgeSeconds };
  }
}

export function replay(trace: Trace, setup: ReplaySetup): ReplayResult {
  const { length, keys, sizes, timesMs } = trace;
  const cache = new SimulatedCache(trace.keyCount, setup);
  const total = new Tally();
  const hourCount = timesMs ? Math.floor(timesMs[length - 1] / HOUR_MS) + 1 : 1;
  const hours = Array.from({ length: hourCount }, () => new Tally());
  const tickMs = tickMsFor(setup.freshness?.ttlMs ?? Infinity);
  const loadsPerTick = ((setup.originQps ?? 0) * tickMs) / 1000;
  let tickEndMs = setup.freshness ? 0 : Infinity;
  let spareLoads = 0;
  let bytes = 0;
  let hitBytes = 0;

  for (let at = 0; at < length; at++) {
    setup.observe?.(at);
    const nowMs = timesMs ? timesMs[at] : 0;
    while (tickEndMs <= nowMs) {
      const refreshes = cache.tick(tickEndMs, Math.max(0, Math.floor(spareLoads)));
      hours[Math.max(0, Math.ceil(tickEndMs / HOUR_MS) - 1)].refreshes += refreshes;
      total.refreshes += refreshes;
      // Idle capacity cannot be saved up. Only a fraction of a load carries over, for the slowest origins.
      spareLoads = (Math.max(0, spareLoads) % 1) + loadsPerTick;
      tickEndMs =
        cache.size > 0 ? tickEndMs + tickMs : Math.max(tickEndMs + tickMs, nowMs - (nowMs % tickMs));
    }
    const sizeBytes = sizes ? sizes[at] : 1;
    const ageMs = cache.fetch(keys[at], sizeBytes, nowMs);
    total.count(ageMs);
    hours[Math.floor(nowMs / HOUR_MS)].count(ageMs);
    bytes += sizeBytes;
    if (ageMs === MISS) spareLoads--;
    else hitBytes += sizeBytes;
  }

  return {
    requests: length,
    hitRatio: total.hits / length,
    byteHitRatio: sizes ? hitBytes / bytes : null,
    meanHitAgeSeconds: timesMs ? total.summary().meanHitAgeSeconds : null,
    refreshes: total.refreshes,
    hours: timesMs ? hours.map((hour) => hour.summary()) : [],
  };
}
