/**
 * S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, "FIFO Queues are All You Need for Cache Eviction"). New entries
 * pass through a small queue, and only those reused there, or remembered as ghosts, reach the main queue.
 * The main queue is a CLOCK with two bits.
 *
 * The authors' code refuses an entry as large as the small queue. This admits it.
 */
import type { PolicyContext } from "../policy.js";
import { MAX_SWEEP } from "./clock.js";
import { Ghosts } from "./parts/ghosts.js";
import { QueuedPolicy } from "./parts/queued-policy.js";

const SMALL = 0;
const MAIN = 1;
const SMALL_SHARE = 0.1;
const USES_TO_PROMOTE = 2;
const MAX_USES = 3;

export class S3Fifo extends QueuedPolicy {
  /** Each ghost's value is its weight. */
  private readonly ghosts = new Ghosts();
  private readonly uses: Uint8Array;
  private incomingQueue = SMALL;

  constructor(context: PolicyContext) {
    super(context, 2);
    this.uses = context.columns.uint8();
  }

  get metadataBytes(): number {
    return this.ghosts.bytes;
  }

  access(id: number): void {
    if (this.uses[id] < MAX_USES) this.uses[id]++;
  }

  admit(hash: number): boolean {
    this.incomingQueue = this.ghosts.take(hash) > 0 ? MAIN : SMALL;
    return true;
  }

  evict(): number {
    const { queues, uses } = this;
    let passed = 0;
    if (queues.weight(MAIN) <= this.mainCapacity()) {
      for (; queues.weight(SMALL) > 0; passed++) {
        const id = queues.oldest(SMALL);
        if (uses[id] < USES_TO_PROMOTE || passed === MAX_SWEEP) {
          this.ghosts.add(this.context.hashOf(id), this.context.weightOf(id));
          this.remove(id);
          return id;
        }
        uses[id] = 0;
        queues.requeue(MAIN, id);
      }
    }
    for (; ; passed++) {
      const id = queues.oldest(MAIN);
      if (uses[id] === 0 || passed >= MAX_SWEEP) {
        this.remove(id);
        return id;
      }
      uses[id]--;
      queues.requeue(MAIN, id);
    }
  }

  insert(id: number): void {
    this.uses[id] = 0;
    this.queues.add(this.incomingQueue, id);
  }

  protected trimGhosts(): void {
    this.ghosts.trim(4 * this.queues.size, Math.floor(this.capacity * (1 - SMALL_SHARE)));
  }

  private mainCapacity(): number {
    return Math.ceil(this.capacity * (1 - SMALL_SHARE));
  }
}
