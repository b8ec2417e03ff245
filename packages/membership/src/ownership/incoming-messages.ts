/** Works out what a peer's changes and status mean for this node's entries and claims. */
import type { Claims } from "./claims.js";
import type { Copies } from "./copies.js";
import type { Invalidations } from "./invalidations.js";
import { isInvalidation } from "./peer-message.js";
import type { Change, Invalidation, OwnershipEffect, Status } from "./peer-message.js";
import type { Peer } from "./peer.js";
import type { Resync } from "./resync.js";
import type { Roster } from "./roster.js";
import { allSlots, NO_SLOTS, SlotFlags, type SlotSet } from "./slot-set.js";

interface Parts<C extends Change> {
  readonly roster: Roster<C>;
  readonly claims: Claims<C>;
  readonly copies: Copies;
  readonly invalidations: Invalidations<C>;
  readonly effects: OwnershipEffect<C>[];
  discard(slots: SlotSet): void;
  fence(peer: Peer<C>, nowMs: number): void;
}

/** How the node stands as a status arrives. */
interface Situation<C extends Change> {
  readonly isJoining: boolean;
  readonly isDormant: boolean;
  readonly isStaying: boolean;
  readonly resync: Resync<C> | undefined;
}

export class IncomingMessages<C extends Change> {
  private readonly parts: Parts<C>;

  constructor(parts: Parts<C>) {
    this.parts = parts;
  }

  /** Returns the slots that were written. */
  takeChanges(peer: Peer<C>, changes: readonly (C | Invalidation)[], status: Status): SlotSet {
    const { roster, claims, copies, invalidations, effects } = this.parts;
    const trusted = new SlotFlags(roster.slotCount, peer.status.claims & ~claims.serving);
    const touched = new SlotFlags(roster.slotCount);
    for (const change of changes) {
      if (isInvalidation(change)) {
        invalidations.receive(change, peer, status);
      } else {
        touched.add(change.slot);
        effects.push({ type: trusted.has(change.slot) ? "apply" : "erase", change });
      }
    }
    const slots = touched.take();
    copies.held |= slots;
    return slots;
  }

  takeStatus(peer: Peer<C>, status: Status, situation: Situation<C>, nowMs: number): void {
    const { parts } = this;
    const { roster, claims, copies } = parts;
    const { resync } = situation;
    const offered = status.restored & ~peer.status.restored & ~copies.restored;
    roster.learn(peer, status, situation.isJoining, nowMs);
    roster.forward(peer, status, resync !== undefined);

    if ((status.missed & copies.held & claims.claimed) !== NO_SLOTS && status.estranged.has(peer.id))
      parts.effects.push({ type: "supplanted" });
    parts.discard(status.missed);

    if (resync) {
      const { isEstranged } = resync;
      for (const other of resync.read(peer, nowMs)) parts.fence(other, nowMs);
      // A node that fenced this one has forgotten its candidacy, and may have widened its own.
      if (resync.isEstranged && !isEstranged) claims.reconfirm(allSlots(roster.slotCount));
    }
    for (const [id, slots] of status.estranged) {
      const other = roster.get(id);
      // A dormant node can afford to wait for what the other has to say.
      if (other && situation.isDormant) roster.welcome(other, nowMs);
      else if (slots !== NO_SLOTS && other?.state !== "present") parts.discard(slots & ~claims.serving);
    }

    copies.outdated |= status.serving & ~status.feeds & ~claims.serving;
    if (situation.isStaying) this.takeInRestored(offered & claims.claimed);
  }

  /**
   * Entries are pulled only as serving starts, so it starts again to take in those that a peer restored. Replicas
   * that were built from what the node served lack them too, and are rebuilt.
   */
  private takeInRestored(slots: SlotSet): void {
    const { roster, claims, copies } = this.parts;
    if (slots === NO_SLOTS) return;
    copies.whole &= ~slots;
    for (const pull of copies.pulls) copies.stop(pull, slots);
    const served = slots & claims.serving;
    claims.reclaim(slots);
    for (const other of roster.present) other.outbox.charge(served & other.fed & ~other.status.restored);
  }
}
