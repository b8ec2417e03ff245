/** A steady mix of everything that callers do, on keys, tags and connections that keep changing. */
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "@freshet/client";
import { seededRandom } from "@freshet/engine";
import type { FreshetError } from "@freshet/protocol";

export const OPERATIONS_PER_SECOND = 200;
const TICK_MS = 100;
const VALUES = Buffer.alloc(8192, "freshet");

export class Traffic {
  answered = 0;
  clients = 0;
  readonly failures = new Map<string, number>();
  private readonly random = seededRandom(1);
  private written = 0;

  async run(address: string, until: AbortSignal): Promise<void> {
    // Through the router, while the visitors go straight to the nodes.
    const cache = await connect(address, { direct: false, timeoutMs: 30_000 });
    const documents = cache.namespace("documents");
    const operation = (): Promise<unknown> => {
      const choice = this.random();
      const key = `key-${Math.floor(this.written - 20_000 * this.random() ** 2)}`;
      if (choice < 0.45) {
        const value = VALUES.subarray(0, Math.floor(VALUES.length * this.random() ** 2));
        const options = { ttlMs: choice < 0.1 ? 5000 : 600_000, tags: [`tag-${this.written >> 6}`] };
        return cache.set(`key-${this.written++}`, value, options);
      }
      if (choice < 0.88) return cache.get(key);
      if (choice < 0.92) return cache.delete(key);
      if (choice < 0.95) return cache.increment(`count-${key}`, 1, { ttlMs: 10_000 });
      if (choice < 0.98) return cache.getOrLoad(`computed-${key}`, () => VALUES.subarray(0, 100));
      if (choice < 0.998) return documents.fetch(String(Math.floor(this.written / 100 + 50 * this.random())));
      return cache.invalidateTag(`tag-${(this.written >> 6) - 10}`);
    };
    const startedMs = performance.now();
    for (let tick = 0; !until.aborted; tick++) {
      for (let n = 0; n < (OPERATIONS_PER_SECOND * TICK_MS) / 1000; n++) this.count(operation());
      if (tick % 20 === 0) this.count(this.visit(address));
      await sleep(Math.max(0, startedMs + (tick + 1) * TICK_MS - performance.now()));
    }
    await cache.close();
  }

  private async visit(address: string): Promise<void> {
    this.clients++;
    const cache = await connect(address, { timeoutMs: 30_000 });
    try {
      const near = cache.namespace("default", { nearCache: { memoryBytes: 2 ** 20 } });
      await near.get(`key-${this.written - 1}`);
      await near.scan({ limit: 10 });
    } finally {
      await cache.close();
    }
  }

  private count(call: Promise<unknown>): void {
    call.then(
      () => this.answered++,
      ({ code }: FreshetError) => this.failures.set(code, (this.failures.get(code) ?? 0) + 1),
    );
  }
}
