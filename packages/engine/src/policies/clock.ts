/** CLOCK, or second chance: FIFO in which an entry that was used since its last turn goes round again. */
import { LinkedLists } from "../linked-lists.js";
import type { Policy, PolicyContext } from "../policy.js";

const QUEUE = 0;

/** The most entries that one eviction passes over. With millions in use, a full lap would stall the server. */
export const MAX_SWEEP = 65_536;

export class Clock implements Policy {
  readonly metadataBytes = 0;
  protected readonly lists: LinkedLists;
  private readonly visited: Uint8Array;

  constructor(context: PolicyContext) {
    this.lists = new LinkedLists(context.columns);
    this.visited = context.columns.uint8();
  }

  access(id: number): void {
    this.visited[id] = 1;
  }

  admit(): boolean {
    return true;
  }

  evict(): number {
    let id = this.atHand();
    for (let passed = 0; this.visited[id] !== 0 && passed < MAX_SWEEP; passed++) {
      this.visited[id] = 0;
      this.pass(id);
      id = this.atHand();
    }
    this.remove(id);
    return id;
  }

  insert(id: number): void {
    this.visited[id] = 0;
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

  /** The entry that the hand points at. */
  protected atHand(): number {
    return this.lists.first(QUEUE);
  }

  /** Spares the entry at the hand. */
  protected pass(id: number): void {
    this.lists.moveToLast(QUEUE, id);
  }
}
