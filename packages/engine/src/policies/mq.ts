/**
 * Multi-Queue, by Zhou, Philbin and Li, as Zhang, Long and Suel describe it. Queue i is an LRU of the entries
 * used at least 2^i times. An entry that goes unused for a lifetime sinks one queue.
 */
import { NONE } from "../columns.js";
import type { PolicyContext } from "../policy.js";
import { CountingPolicy } from "./parts/counting-policy.js";

const QUEUES = 8;

/** The paper leaves the lifetime to be tuned. Here it is this many requests for each entry held. */
const LIFETIME = 4;

export class Mq extends CountingPolicy {
  /** When the entry joined its queue, in requests. It wraps at 32 bits. */
  private readonly queuedAt: Int32Array;
  private requests = 0;

  constructor(context: PolicyContext, history: number) {
    super(context, QUEUES, history);
    this.queuedAt = context.columns.int32();
  }

  protected place(id: number, count: number): number {
    this.requests = (this.requests + 1) | 0;
    this.sinkIdleEntries();
    this.queuedAt[id] = this.requests;
    return Math.min(QUEUES - 1, 31 - Math.clz32(count));
  }

  private sinkIdleEntries(): void {
    for (let queue = 1; queue < QUEUES; queue++) {
      const id = this.queues.oldest(queue);
      if (id === NONE || (this.requests - this.queuedAt[id]) >>> 0 <= LIFETIME * this.queues.size) continue;
      this.queues.requeue(queue - 1, id);
      this.queuedAt[id] = this.requests;
    }
  }
}
