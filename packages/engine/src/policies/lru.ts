/** Least recently used: one list, from the entry unused for longest to the one used last. */
import { LinkedLists } from "../linked-lists.js";
import type { Policy, PolicyContext } from "../policy.js";

const QUEUE = 0;

export class Lru implements Policy {
  readonly metadataBytes = 0;
  private readonly lists: LinkedLists;

  constructor(context: PolicyContext) {
    this.lists = new LinkedLists(context.columns);
  }

  access(id: number): void {
    this.lists.moveToLast(QUEUE, id);
  }

  admit(): boolean {
    return true;
  }

  evict(): number {
    return this.lists.popFirst(QUEUE);
  }

  insert(id: number): void {
    this.lists.pushLast(QUEUE, id);
  }

  update(id: number): void {
    this.access(id);
  }

  remove(id: number): void {
    this.lists.remove(id);
  }

  move(_from: number, to: number): void {
    this.lists.relink(to);
  }
}
