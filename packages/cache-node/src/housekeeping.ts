/** The node's background work, in steps short enough that no request notices them. */
import type { Core } from "./core.js";
import type { Executor } from "./executor.js";

const TIDY_MS = 20;
const WAITERS_MS = 100;

/** Returns the way to stop. */
export function startHousekeeping(core: Core, executor: Executor): () => void {
  const tidy = (): void => {
    core.clock.advance();
    tidying = setTimeout(tidy, core.entries.tidy() ? 1 : TIDY_MS);
  };
  let tidying = setTimeout(tidy, TIDY_MS);
  const expiring = setInterval(() => executor.expire(), WAITERS_MS);
  return () => {
    clearTimeout(tidying);
    clearInterval(expiring);
  };
}
