/**
 * Belady's rule: evict the entry whose next request is furthest away. Of the policies that admit every key,
 * none hits more often when capacity is in entries. In bytes it is only a strong yardstick.
 */
import { Heap, type Policy, type PolicyContext } from "@freshet/engine";
import type { Future } from "./future.js";

export class Optimal implements Policy {
  readonly metadataBytes = 0;
  private readonly keys: ArrayLike<number>;
  /** By request: when its key is next asked for. Past the end means never. */
  private readonly following: Uint32Array;
  /** By key: the same, from the request under way. */
  private readonly nextRequest: Uint32Array;
  private readonly furthest: Heap;
  private position = 0;

  constructor(context: PolicyContext, { keys, keyCount }: Future) {
    this.keys = keys;
    this.furthest = new Heap(context.columns);
    this.following = new Uint32Array(keys.length);
    this.nextRequest = new Uint32Array(keyCount).fill(keys.length);
    for (let position = keys.length - 1; position >= 0; position--) {
      this.following[position] = this.nextRequest[keys[position]];
      this.nextRequest[keys[position]] = position;
    }
  }

  access(id: number): void {
    this.passRequest();
    this.furthest.rerank(id, -this.nextRequest[id]);
  }

  miss(): void {
    this.passRequest();
  }

  admit(): boolean {
    return true;
  }

  evict(): number {
    const id = this.furthest.lowest;
    this.remove(id);
    return id;
  }

  insert(id: number): void {
    this.furthest.add(id, -this.nextRequest[id]);
  }

  update(): void {}

  remove(id: number): void {
    this.furthest.remove(id);
  }

  move(): void {
    throw new Error("An offline policy's ids are its keys, so they cannot move");
  }

  private passRequest(): void {
    this.nextRequest[this.keys[this.position]] = this.following[this.position];
    this.position++;
  }
}
