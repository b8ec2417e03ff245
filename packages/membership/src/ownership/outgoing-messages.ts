/**
 * Writes to each peer that is due a message. A status goes out when it answers or asks something, or when it has
 * changed in a way that matters to that peer. What is the same for all peers is worked out once.
 */
import { debtTo, isStranger } from "./debts.js";
import type { Change, OwnershipEffect, Position, Process, Status } from "./peer-message.js";
import type { Peer } from "./peer.js";
import type { Roster } from "./roster.js";
import { NO_SLOTS, union, type SlotSet } from "./slot-set.js";
import { MAX_DELAY_MS } from "./timing.js";

/** The node's position, less what the roster knows. */
export interface Stance extends Omit<Position, "written" | "roster" | "debts" | "steadyMs"> {
  readonly steadySinceMs: number;
  /** Slots of which it has copies that it cannot vouch for yet. A claimant waits for them, or would start empty. */
  readonly unsound: SlotSet;
}

/** Every peer hears of a change in these. */
const FOR_ALL = ["established", "isStandby", "isLeaving", "candidacy", "claims"] as const;
/** A peer hears of a change in these only in the slots that concern it. */
const FOR_CANDIDATES = ["ready", "serving", "whole", "restored"] as const;

export class OutgoingMessages<C extends Change> {
  private readonly self: Process;
  private readonly roster: Roster<C>;
  private stance: Stance | undefined;
  /** Slots that at least one peer claims, and those that at least two do. */
  private claimed = { once: NO_SLOTS, twice: NO_SLOTS };
  /** The peers that have been compared with the present stance. */
  private readonly compared = new Set<Peer<C>>();

  constructor(self: Process, roster: Roster<C>) {
    this.self = self;
    this.roster = roster;
  }

  setStance(stance: Stance): void {
    let [once, twice] = [NO_SLOTS, NO_SLOTS];
    for (const { status } of this.roster.present) {
      twice |= once & status.claims;
      once |= status.claims;
    }
    this.claimed = { once, twice };
    this.stance = stance;
    this.compared.clear();
  }

  build(effects: OwnershipEffect<C>[], nowMs: number): void {
    const { stance, roster } = this;
    if (!stance) return;
    let position: Position | undefined;
    for (const peer of roster.all()) {
      if ((peer.state !== "present" && !peer.member) || !peer.canSend(nowMs)) continue;
      peer.outbox.replay();
      let status: Status | undefined;
      if (this.isDueStatus(peer, stance, nowMs)) {
        status = this.statusFor(peer, stance, (position ??= this.positionOf(stance, nowMs)), nowMs);
        peer.toldOf = { epoch: roster.epoch, revision: roster.revision, atMs: nowMs };
      }
      if (status || peer.isDueHeartbeat || peer.outbox.hasChanges) {
        effects.push({ type: "send", to: peer.process, message: peer.write(this.self, status, nowMs) });
      }
    }
  }

  private isDueStatus(peer: Peer<C>, stance: Stance, nowMs: number): boolean {
    const { told, toldOf, outbox } = peer;
    const isCompared = this.compared.has(peer);
    this.compared.add(peer);
    if (!told || outbox.isUrgent || told.round !== peer.round || told.seen !== peer.status.round) return true;
    if (peer.isDueHeartbeat && outbox.missed !== NO_SLOTS) return true;
    // The peer keeps an invalidation for whoever this node says is out of touch.
    if (outbox.owedFrom < Infinity && toldOf.revision !== this.roster.revision) return true;
    if (isCompared || peer.state !== "present") return false;
    if (toldOf.epoch !== this.roster.epoch || told.feeds !== peer.promised) return true;
    if (told.isListed !== (peer.member !== undefined)) return true;
    if (told.steadyMs > 0 !== stance.steadySinceMs < Infinity) return true;
    if (FOR_ALL.some((part) => told[part] !== stance[part])) return true;
    // The peer waits for those that it was told are acting without it.
    if (told.estranged.size > 0 && this.estrangedFrom(peer, stance).size < told.estranged.size) return true;
    const changed = union(FOR_CANDIDATES, (part) =>
      told[part] === stance[part] ? NO_SLOTS : told[part] ^ stance[part],
    );
    if ((changed & peer.concerns) !== NO_SLOTS) return true;
    const { claims, serving } = peer.status;
    return (
      claims !== serving &&
      ((told.withheld ^ this.withheldFrom(peer, stance, nowMs)) & claims & ~serving) !== NO_SLOTS
    );
  }

  private positionOf({ steadySinceMs, unsound: _, ...stance }: Stance, nowMs: number): Position {
    const { roster } = this;
    roster.enterWrites();
    return {
      ...stance,
      steadyMs: steadySinceMs === Infinity ? 0 : 1 + Math.floor(nowMs - steadySinceMs),
      written: roster.written,
      roster: new Map(roster.present.map(({ id, process }) => [id, process])),
      debts: roster.debts(),
    };
  }

  private statusFor(peer: Peer<C>, stance: Stance, position: Position, nowMs: number): Status {
    return {
      ...position,
      round: peer.round,
      seen: peer.status.round,
      isListed: peer.member !== undefined,
      withheld: this.withheldFrom(peer, stance, nowMs),
      feeds: peer.promised,
      missed: peer.outbox.missed,
      estranged: this.estrangedFrom(peer, stance),
    };
  }

  private withheldFrom(peer: Peer<C>, { claims, whole, unsound }: Stance, nowMs: number): SlotSet {
    const { status } = peer;
    const claimedByOthers = (this.claimed.once & ~status.claims) | this.claimed.twice;
    // A copy may lack what its slot's owner wrote, until that owner lets go and says so.
    let withheld = claims | unsound | (status.protocol === 1 ? claimedByOthers : claimedByOthers & whole);
    // This keeps apart two nodes that can reach this one but not each other.
    for (const id of status.debts.keys()) {
      const other = this.roster.get(id);
      const isFencedInError = other?.state === "present" && nowMs - other.silentSinceMs < 2 * MAX_DELAY_MS;
      if (isFencedInError && !status.roster.has(id)) withheld |= other.status.claims;
    }
    return withheld;
  }

  private estrangedFrom(peer: Peer<C>, stance: Stance): Map<string, SlotSet> {
    const estranged = new Map<string, SlotSet>();
    if (!peer.isInTouch && stance.candidacy !== NO_SLOTS) estranged.set(this.roster.selfId, NO_SLOTS);
    for (const { id, status } of this.roster.present) {
      if (id === peer.id || !(status.debts.has(peer.id) || isStranger(peer.id, status))) continue;
      const debt = debtTo(peer, status) ?? NO_SLOTS;
      if (debt === NO_SLOTS && status.candidacy === NO_SLOTS) continue;
      const isFenced = peer.status.debts.has(id) && !peer.status.roster.has(id);
      estranged.set(id, isFenced ? debt | status.candidacy : NO_SLOTS);
    }
    return estranged;
  }
}
