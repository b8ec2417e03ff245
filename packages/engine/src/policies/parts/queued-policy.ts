/** The bookkeeping common to the policies that keep entries in several queues and remember evicted keys. */
import type { Policy, PolicyContext } from "../../policy.js";
import { Queues } from "./queues.js";

export abstract class QueuedPolicy implements Policy {
  protected readonly context: PolicyContext;
  protected readonly queues: Queues;
  protected capacity: number;

  constructor(context: PolicyContext, queueCount: number) {
    this.context = context;
    this.queues = new Queues(context, queueCount);
    this.capacity = context.capacity;
  }

  abstract get metadataBytes(): number;
  abstract access(id: number): void;
  abstract admit(hash: number, weight: number): boolean;
  abstract evict(): number;
  abstract insert(id: number): void;

  /** Drops the ghosts that the entries now held do not warrant. */
  protected abstract trimGhosts(): void;

  update(id: number, oldWeight: number): void {
    this.queues.reweigh(id, oldWeight);
    this.access(id);
  }

  remove(id: number): void {
    this.queues.remove(id);
    this.trimGhosts();
  }

  move(_from: number, to: number): void {
    this.queues.relink(to);
  }

  resize(capacity: number): void {
    this.capacity = capacity;
  }
}
