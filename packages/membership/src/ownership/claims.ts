/**
 * Mutual exclusion for each slot, in two steps.
 *
 * A node first becomes a candidate for the slot, which every peer must answer. That is done ahead of need, for the
 * slots that it owns, copies or would inherit. To serve the slot it then claims it, which only the other candidates
 * must answer, without withholding it. This is Ricart and Agrawala's algorithm among the candidates, with placement
 * in place of their timestamps to break ties.
 *
 * The last owner goes on serving until the claimant has all its answers, so a slow answer delays only the move.
 */
import type { Change } from "./peer-message.js";
import type { Roster } from "./roster.js";
import { NO_SLOTS, union, type SlotSet } from "./slot-set.js";
import { LINGER_MS } from "./timing.js";

export class Claims<C extends Change> {
  candidacy = NO_SLOTS;
  /** The part of `candidacy` that every peer has answered. */
  confirmed = NO_SLOTS;
  claimed = NO_SLOTS;
  /** Claimed slots that every candidate has answered, and that one of them still withholds. */
  ready = NO_SLOTS;
  /** Slots that this node alone may serve. Always a part of `claimed`. */
  serving = NO_SLOTS;
  /** Claimed slots that their last owner goes on serving for now. */
  deferred = NO_SLOTS;
  private readonly roster: Roster<C>;
  private confirmRound = 0;
  private claimRound = 0;
  private lingering = NO_SLOTS;
  private lingerUntilMs = 0;

  constructor(roster: Roster<C>) {
    this.roster = roster;
  }

  /** Claims `owned`, and becomes a candidate for those slots and for `others`. */
  aim(owned: SlotSet, others: SlotSet, nowMs: number): void {
    const claimed = owned | this.linger(owned, nowMs);
    const candidacy = claimed | others;
    if ((claimed & ~this.claimed) !== NO_SLOTS) this.claimRound = this.roster.nextRound();
    if ((candidacy & ~this.candidacy) !== NO_SLOTS) this.confirmRound = this.roster.askAll();
    this.claimed = claimed;
    this.serving &= claimed;
    this.ready &= claimed;
    this.candidacy = candidacy;
    this.confirmed &= candidacy;
  }

  /** Gives up every slot at once. */
  withdraw(): void {
    this.candidacy = this.confirmed = this.claimed = this.ready = this.serving = this.deferred = NO_SLOTS;
  }

  /** Stops serving the slots, and asks for them again. */
  reclaim(slots: SlotSet): void {
    this.serving &= ~slots;
    this.ready &= ~slots;
    this.claimRound = this.roster.nextRound();
  }

  /** Asks again about these slots of the candidacy, and about any that were not yet confirmed. */
  reconfirm(slots: SlotSet): void {
    this.confirmed &= ~slots;
    if (this.confirmed !== this.candidacy) this.confirmRound = this.roster.askAll();
  }

  /** Starts to serve the slots that have been granted and are not `blocked`, and returns them. */
  grant(blocked: SlotSet): SlotSet {
    const { roster } = this;
    if (roster.hasAnswered(this.confirmRound)) this.confirmed = this.candidacy;
    const pending = this.claimed & ~this.serving;
    let [unanswered, withheld, servedElsewhere] = [NO_SLOTS, NO_SLOTS, NO_SLOTS];
    for (const peer of roster.present) {
      const { status, concerns } = peer;
      peer.isBlocking = false;
      if (pending === NO_SLOTS || ((concerns | status.withheld) & pending) === NO_SLOTS) continue;
      peer.ask(this.claimRound);
      peer.isBlocking = (status.withheld & pending) !== NO_SLOTS;
      withheld |= status.withheld;
      if (peer.hasAnswered(this.claimRound)) servedElsewhere |= status.serving;
      else unanswered |= concerns;
    }
    // The last owner lets go of a slot that is ready. A node that becomes a candidate after that must ask this one.
    const answered = pending & this.confirmed & (this.ready | ~unanswered) & ~blocked;
    const granted = answered & ~withheld;
    this.ready = answered & withheld;
    this.deferred = pending & servedElsewhere & ~granted;
    this.serving |= granted;
    return granted;
  }

  /** The served slots that placement has given to a node which is not ready for them yet. */
  private linger(owned: SlotSet, nowMs: number): SlotSet {
    let slots = this.serving & ~owned;
    if (slots !== NO_SLOTS)
      slots &= ~union(this.roster.present, ({ status }) => status.ready | status.serving);
    if ((slots & ~this.lingering) !== NO_SLOTS) this.lingerUntilMs = nowMs + LINGER_MS;
    return (this.lingering = nowMs < this.lingerUntilMs ? slots : NO_SLOTS);
  }
}
