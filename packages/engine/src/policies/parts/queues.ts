/** Lists of entries, oldest first, that know which list an entry is in and what each list weighs. */
import { LinkedLists } from "../../linked-lists.js";
import type { PolicyContext } from "../../policy.js";

export class Queues {
  /** The entries in all the queues. */
  size = 0;
  private readonly context: PolicyContext;
  private readonly lists: LinkedLists;
  private readonly homes: Uint8Array;
  private readonly weights: Float64Array;

  /** At most 256 queues. */
  constructor(context: PolicyContext, count: number) {
    this.context = context;
    this.lists = new LinkedLists(context.columns, count);
    this.homes = context.columns.uint8();
    this.weights = new Float64Array(count);
  }

  weight(queue: number): number {
    return this.weights[queue];
  }

  queueOf(id: number): number {
    return this.homes[id];
  }

  /** NONE if the queue is empty. */
  oldest(queue: number): number {
    return this.lists.first(queue);
  }

  /** The oldest entry of the lowest queue that has one. There must be an entry. */
  lowest(): number {
    let queue = 0;
    while (this.weights[queue] === 0) queue++;
    return this.oldest(queue);
  }

  add(queue: number, id: number): void {
    this.lists.pushLast(queue, id);
    this.homes[id] = queue;
    this.weights[queue] += this.context.weightOf(id);
    this.size++;
  }

  remove(id: number): void {
    this.lists.remove(id);
    this.weights[this.homes[id]] -= this.context.weightOf(id);
    this.size--;
  }

  /** Makes `id` the newest of `queue`. */
  requeue(queue: number, id: number): void {
    this.remove(id);
    this.add(queue, id);
  }

  reweigh(id: number, oldWeight: number): void {
    this.weights[this.homes[id]] += this.context.weightOf(id) - oldWeight;
  }

  relink(id: number): void {
    this.lists.relink(id);
  }
}
