/** The node's background work, in steps short enough that no request notices them. */
import type { NodeState } from "../state/node-state.js";
import type { Executor } from "./executor.js";

/** Waking costs an idle node more than anything that it then does. */
const REST_MS = { behind: 1, sweeping: 20, idle: 100 };
const SAMPLES_MS = 1000;

/** Returns a function that stops it. */
export function startHousekeeping(state: NodeState, executor: Executor): () => void {
  const { clock, entries } = state;
  let expireAtMs = 0;
  const tidy = (): void => {
    clock.advance();
    const isBehind = entries.tidy();
    tidying = setTimeout(
      tidy,
      isBehind ? REST_MS.behind : entries.isSweeping ? REST_MS.sweeping : REST_MS.idle,
    );
    if (clock.monotonicMs < expireAtMs) return;
    expireAtMs = clock.monotonicMs + REST_MS.idle - REST_MS.sweeping;
    executor.expire();
  };
  let tidying = setTimeout(tidy, REST_MS.idle);
  const sampling = setInterval(() => {
    state.sample.tick(performance.now());
    entries.largest.trim();
  }, SAMPLES_MS);
  return () => {
    clearInterval(sampling);
    clearTimeout(tidying);
  };
}
