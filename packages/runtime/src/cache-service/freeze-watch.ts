/**
 * Notices that the process has been frozen for so long that its callers may have given up their connections. What
 * waits in those was perhaps sent again another way, and overwritten since, so it must not be passed on.
 */
import { performance } from "node:perf_hooks";
import { KEEPALIVE_TIMEOUT_MS } from "@freshet/protocol";

const TICK_MS = 1000;
export const FROZEN_MS = KEEPALIVE_TIMEOUT_MS / 2;

export class FreezeWatch {
  private readonly onWake: () => void;
  private readonly timer = setInterval(() => this.check(performance.now()), TICK_MS).unref();
  private awakeAtMs = performance.now();

  constructor(onWake: () => void) {
    this.onWake = onWake;
  }

  /** Call it before acting on what has arrived, because a process that wakes may read before its timers run. */
  check(nowMs: number): void {
    const wasFrozen = nowMs - this.awakeAtMs > FROZEN_MS;
    this.awakeAtMs = nowMs;
    if (wasFrozen) this.onWake();
  }

  close(): void {
    clearInterval(this.timer);
  }
}
