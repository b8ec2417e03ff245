/**
 * The main region: entries in order of worth, where worth is a logarithm that sinks as the clock advances.
 * Each rung is a list, oldest first, of the entries within an eighth of an octave. The rungs form a ring that
 * turns with the clock, so sinking moves nothing, and every operation takes constant time.
 */
import { NONE } from "../../columns.js";
import type { LinkedLists } from "../../linked-lists.js";
import { OCTAVE, OCTAVE_BITS } from "./popularity.js";

/** The ladder uses the lists numbered below this. */
export const RUNGS = 512;

const RUNG_BITS = OCTAVE_BITS - 3;

/** The rungs below a worth of 0. The rest leave room for the highest count. */
const DEPTH = RUNGS - 40;

export class Ladder {
  /** Advances by an octave each half-life, and wraps at 32 bits. */
  clock = 0;
  private readonly lists: LinkedLists;
  /** The list that is the bottom rung. */
  private bottom = 0;
  /** No rung that is fewer than this above the bottom holds an entry. */
  private emptyRungs = RUNGS;
  private clockFraction = 0;

  constructor(lists: LinkedLists) {
    this.lists = lists;
  }

  /** `id` must be in no list. */
  add(id: number, worth: number): void {
    const intoRung = this.clock & ((1 << RUNG_BITS) - 1);
    const height = Math.max(0, DEPTH + ((worth + intoRung) >> RUNG_BITS));
    if (height < this.emptyRungs) this.emptyRungs = height;
    this.lists.pushLast((this.bottom + height) & (RUNGS - 1), id);
  }

  /** The entry worth least, or NONE. */
  lowest(): number {
    for (; this.emptyRungs < RUNGS; this.emptyRungs++) {
      const id = this.lists.first((this.bottom + this.emptyRungs) & (RUNGS - 1));
      if (id !== NONE) return id;
    }
    return NONE;
  }

  advance(halfLives: number): void {
    this.clockFraction += halfLives * OCTAVE;
    const step = Math.floor(this.clockFraction);
    this.clockFraction -= step;
    let turns = ((this.clock & ((1 << RUNG_BITS) - 1)) + step) >> RUNG_BITS;
    this.clock = (this.clock + step) | 0;
    for (; turns > 0; turns--) {
      // The bottom rung becomes the top one, so what it holds stays behind on the new bottom.
      const next = (this.bottom + 1) & (RUNGS - 1);
      this.lists.prependAll(this.bottom, next);
      this.bottom = next;
      if (this.emptyRungs > 0) this.emptyRungs--;
    }
  }
}
