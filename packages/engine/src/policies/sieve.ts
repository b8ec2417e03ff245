/**
 * SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, "SIEVE is Simpler than LRU"). It is CLOCK, except that a
 * spared entry keeps its place while the hand moves on, so new entries meet the hand sooner than proven ones.
 */
import { NONE } from "../columns.js";
import { Clock } from "./clock.js";

export class Sieve extends Clock {
  /** NONE stands for the oldest entry. */
  private hand = NONE;

  override remove(id: number): void {
    if (id === this.hand) this.pass(id);
    super.remove(id);
  }

  override move(from: number, to: number): void {
    if (from === this.hand) this.hand = to;
    super.move(from, to);
  }

  protected override atHand(): number {
    return this.hand === NONE ? super.atHand() : this.hand;
  }

  protected override pass(id: number): void {
    this.hand = this.lists.next(id);
  }
}
