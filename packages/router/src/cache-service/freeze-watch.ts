/**
 * Notices that the process has been frozen for so long that its callers may have given up their connections. A
 * write that waits in such a connection may have been retried elsewhere and then overwritten, so it must be dropped.
 */
import { performance } from "node:perf_hooks";
import { type Backend, FreshetError, isRead, KEEPALIVE_TIMEOUT_MS } from "@freshet/protocol";

const TICK_MS = 1000;
export const FROZEN_MS = KEEPALIVE_TIMEOUT_MS / 2;
/** Time enough to read what has waited in the sockets. */
const WAKING_MS = 1000;

export class FreezeWatch {
  private readonly onWake: () => void;
  private readonly timer = setInterval(() => this.check(performance.now()), TICK_MS).unref();
  private awakeAtMs = performance.now();
  private wakingUntilMs = 0;

  constructor(onWake: () => void) {
    this.onWake = onWake;
  }

  /** Call it before acting on what has arrived, because a process that wakes may read before its timers run. */
  check(nowMs: number): void {
    const wasFrozen = nowMs - this.awakeAtMs > FROZEN_MS;
    this.awakeAtMs = nowMs;
    if (!wasFrozen) return;
    this.wakingUntilMs = nowMs + WAKING_MS;
    this.onWake();
  }

  /** For unary calls, which have no stream to cut: writes are refused for a moment after a freeze. */
  guard(backend: Backend): Backend {
    return {
      prepare: (operations) => backend.prepare?.(operations),
      execute: (operation, nowMs) => {
        this.check(nowMs);
        if (nowMs >= this.wakingUntilMs || isRead(operation.kind)) backend.execute(operation, nowMs);
        else
          operation.fail(new FreshetError("UNAVAILABLE", "the member was frozen; the write was not applied"));
      },
    };
  }

  close(): void {
    clearInterval(this.timer);
  }
}
