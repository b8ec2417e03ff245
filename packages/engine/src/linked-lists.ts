/**
 * Doubly linked lists of ids, with the links in two columns. The lists are numbered from 0 and share the
 * columns, so an id is in at most one of them at a time.
 *
 * The link beyond either end of a list holds the list's number, complemented. An id can therefore be
 * unlinked or renamed without anyone knowing which list it is in.
 */
import { type Columns, NONE } from "./columns.js";

export class LinkedLists {
  private readonly forward: Int32Array;
  private readonly backward: Int32Array;
  private readonly firsts: Int32Array;
  private readonly lasts: Int32Array;

  constructor(columns: Columns, listCount: number = 1) {
    this.forward = columns.int32();
    this.backward = columns.int32();
    this.firsts = Int32Array.from({ length: listCount }, (_, list) => ~list);
    this.lasts = this.firsts.slice();
  }

  /** This and the next three answer NONE where there is no such id. */
  first(list: number): number {
    return Math.max(this.firsts[list], NONE);
  }

  last(list: number): number {
    return Math.max(this.lasts[list], NONE);
  }

  next(id: number): number {
    return Math.max(this.forward[id], NONE);
  }

  previous(id: number): number {
    return Math.max(this.backward[id], NONE);
  }

  /** `id` must be in no list. */
  pushLast(list: number, id: number): void {
    this.link(this.lasts[list], id, ~list);
  }

  /** Takes `id` from whichever list it is in to the end of `list`. */
  moveToLast(list: number, id: number): void {
    if (this.lasts[list] === id) return;
    this.remove(id);
    this.pushLast(list, id);
  }

  remove(id: number): void {
    this.join(this.backward[id], this.forward[id]);
  }

  /** Removes and returns the first id, or NONE. */
  popFirst(list: number): number {
    const id = this.first(list);
    if (id !== NONE) this.remove(id);
    return id;
  }

  /** Empties the list `from` onto the front of the list `to`, in constant time. */
  prependAll(from: number, to: number): void {
    if (this.firsts[from] < 0) return;
    this.join(this.lasts[from], this.firsts[to]);
    this.join(~to, this.firsts[from]);
    this.join(~from, ~from);
  }

  /** Points the neighbours at `id`, after a linked row was copied there. */
  relink(id: number): void {
    this.link(this.backward[id], id, this.forward[id]);
  }

  private link(before: number, id: number, after: number): void {
    this.join(before, id);
    this.join(id, after);
  }

  private join(before: number, after: number): void {
    if (before < 0) this.firsts[~before] = after;
    else this.forward[before] = after;
    if (after < 0) this.lasts[~after] = before;
    else this.backward[after] = before;
  }
}
