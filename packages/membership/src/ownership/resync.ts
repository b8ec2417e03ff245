/**
 * A node that was paused may have been fenced, and its slots written by others. This finds out.
 *
 * A peer that was steady throughout is a witness: fences are announced, so it knows who has acted without this node.
 * With a witness, a slot waits only for its own candidates. Without one, every peer that could have acted must
 * answer for itself, and if one does not, nobody can say what was written.
 */
import type { Change } from "./peer-message.js";
import type { Peer } from "./peer.js";
import type { Roster } from "./roster.js";
import { allSlots, NO_SLOTS, union, type SlotSet } from "./slot-set.js";
import { MAX_DELAY_MS, PATIENCE_MS } from "./timing.js";

export class Resync<C extends Change> {
  /** Slots that may not be served or handed on yet. */
  blocked: SlotSet;
  /** The confirmed candidacy when the pause began. */
  readonly confirmed: SlotSet;
  /** Whether some node has acted without this one. */
  isEstranged = false;
  private readonly roster: Roster<C>;
  private readonly sinceMs: number;
  private round = 0;
  private askedAtMs = 0;
  /** Asked after a peer was lost, so that the answers tell what it did. */
  private closingRound = 0;
  private readonly fencedByWitness = new Set<string>();
  private hasWitness = false;
  private needsEveryone = false;
  /** The concerns of each peer that was fenced before it had answered. */
  private readonly lost = new Map<Peer<C>, SlotSet>();

  /** `sinceMs` is the last time at which the node was surely in touch. */
  constructor(roster: Roster<C>, confirmed: SlotSet, sinceMs: number) {
    this.roster = roster;
    this.confirmed = confirmed;
    this.sinceMs = sinceMs;
    this.blocked = allSlots(roster.slotCount);
  }

  /** To be called at the start, and after each further pause. */
  ask(nowMs: number): void {
    this.askedAtMs = nowMs;
    this.round = this.closingRound = this.roster.askAll();
    this.hasWitness = this.needsEveryone = false;
    this.fencedByWitness.clear();
    this.blocked = allSlots(this.roster.slotCount);
  }

  /** Whether a witness may be about to account for a peer that has ended, whose slots would otherwise be in doubt. */
  expectsWitness(nowMs: number): boolean {
    return !this.hasWitness && nowMs - this.askedAtMs < MAX_DELAY_MS;
  }

  hasHeardFrom(peer: Peer<C>): boolean {
    return peer.hasAnswered(this.round);
  }

  /** Whether the node knows all that the peer may have written so far. */
  isSettledWith(peer: Peer<C>, nowMs: number): boolean {
    if (this.lost.has(peer)) return false;
    if (peer.state === "present") return this.hasHeardFrom(peer);
    return peer.state === "gone" || this.hasWitness || !this.isLong(nowMs);
  }

  /** Takes note of a peer's new status. Returns the peers that need not be waited for any longer. */
  read(peer: Peer<C>, nowMs: number): Peer<C>[] {
    const { roster } = this;
    const { estranged, steadyMs, debts, roster: unfenced } = peer.status;
    this.isEstranged ||= estranged.size > 0;
    for (const id of estranged.keys()) {
      const other = roster.get(id);
      if (other?.state === "fenced" && !this.lost.has(other)) roster.welcome(other, nowMs);
    }
    if (!this.hasHeardFrom(peer) || steadyMs < nowMs - this.sinceMs) return [];
    this.hasWitness = true;
    for (const id of debts.keys()) if (!unfenced.has(id)) this.fencedByWitness.add(id);
    return roster.present.filter((other) => !other.isWell && this.isAccountedFor(other));
  }

  /** Whether a witness has fenced the peer already, so that the witness's account covers what it wrote. */
  isAccountedFor(peer: Peer<C>): boolean {
    return this.fencedByWitness.has(peer.id) && !this.hasHeardFrom(peer);
  }

  /** To be called just before this node fences a peer. */
  lose(peer: Peer<C>): void {
    if (this.hasHeardFrom(peer) || this.isAccountedFor(peer) || !this.mayHaveActed(peer)) return;
    this.lost.set(peer, peer.concerns);
    this.closingRound = this.roster.askAll();
  }

  /** Returns the slots to discard once the resync is over, and undefined until then. */
  update(nowMs: number): SlotSet | undefined {
    const { roster } = this;
    const everySlot = allSlots(roster.slotCount);
    const awaited = roster.present.filter((peer) => this.mayHaveActed(peer));
    const unheard = awaited.filter((peer) => !this.hasHeardFrom(peer));
    const lostSlots = union(this.lost.values(), (slots) => slots);
    this.blocked = this.hasWitness ? lostSlots | union(unheard, (peer) => peer.concerns) : everySlot;
    if (!awaited.every((peer) => peer.hasAnswered(this.closingRound))) return undefined;
    // One lost peer had to tell another that has answered. Two may have told only each other.
    if (this.hasWitness) return this.lost.size > 1 ? lostSlots : NO_SLOTS;
    if (this.lost.size > 0) return everySlot;
    return this.askEveryone(nowMs) ? this.update(nowMs) : NO_SLOTS;
  }

  private isLong(nowMs: number): boolean {
    return nowMs - this.sinceMs >= PATIENCE_MS - MAX_DELAY_MS;
  }

  private mayHaveActed(peer: Peer<C>): boolean {
    if (peer.isActive || (this.needsEveryone && !this.hasWitness)) return true;
    return this.roster.isSeenActing(peer);
  }

  /**
   * A peer that was idle or fenced needs either an active peer or its full patience to fence this node. So it
   * matters only after a long gap, or if it speaks protocol 1, which has no such rule. Returns whether it does.
   */
  private askEveryone(nowMs: number): boolean {
    const fenced = [...this.roster.all()].filter((peer) => peer.state === "fenced");
    if (this.needsEveryone || !(this.isLong(nowMs) || fenced.some((peer) => peer.lastStatus.protocol === 1)))
      return false;
    for (const peer of fenced) this.roster.welcome(peer, nowMs);
    return (this.needsEveryone = true);
  }
}
