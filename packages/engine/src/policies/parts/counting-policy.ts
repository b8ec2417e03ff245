/** Counts the uses of each entry, and keeps the counts of recently evicted keys for their return. */
import { MAX_HEAT, type PolicyContext } from "../../policy.js";
import { Ghosts } from "./ghosts.js";
import { QueuedPolicy } from "./queued-policy.js";

const MAX_COUNT = 2 ** 30 - 1;

export abstract class CountingPolicy extends QueuedPolicy {
  private readonly counts: Int32Array;
  /** Each ghost's value is its count. */
  private readonly ghosts = new Ghosts();
  private readonly history: number;
  private incomingCount = 0;

  /** `history` is the number of ghosts for each entry held. */
  constructor(context: PolicyContext, queueCount: number, history: number) {
    super(context, queueCount);
    this.counts = context.columns.int32();
    this.history = history;
  }

  /** The queue for an entry that has just been used for the `count`th time. */
  protected abstract place(id: number, count: number): number;

  get metadataBytes(): number {
    return this.ghosts.bytes;
  }

  access(id: number): void {
    this.queues.remove(id);
    this.file(id, this.counts[id] + 1);
  }

  admit(hash: number): boolean {
    this.incomingCount = this.ghosts.take(hash);
    return true;
  }

  evict(): number {
    const id = this.queues.lowest();
    this.ghosts.add(this.context.hashOf(id), this.counts[id]);
    this.trimGhosts();
    this.queues.remove(id);
    return id;
  }

  insert(id: number): void {
    this.file(id, this.incomingCount + 1);
  }

  heat(id: number): number {
    return Math.min(MAX_HEAT, this.counts[id] - 1);
  }

  warm(id: number, heat: number): void {
    this.queues.remove(id);
    this.file(id, Math.max(this.counts[id], heat + 1));
  }

  protected trimGhosts(): void {
    this.ghosts.trim(this.history * this.queues.size);
  }

  private file(id: number, count: number): void {
    this.counts[id] = Math.min(MAX_COUNT, count);
    this.queues.add(this.place(id, this.counts[id]), id);
  }
}
