/**
 * Decides which slots a node may serve and which entries it may keep. docs/ownership.md has the argument.
 *
 * 1. One node serves a slot at a time (claims.ts). A candidate that stays silent for the fence time is fenced.
 * 2. A node that may have been silent for that long finds out from its own clock, and asks again (resync.ts).
 * 3. Every write is either fed to a peer before it is acknowledged, or makes that peer discard the slot before its
 *    copy can be used (roster.ts). An empty copy is always right, so any doubt is settled by discarding.
 *
 * This file takes the events, and calls those parts in order.
 */
import { isLive, PROTOCOL_VERSION, type Member, type Standing } from "../member.js";
import type { Placement } from "../placement.js";
import { Announcement } from "./announcement.js";
import { assign, NO_ASSIGNMENT, type Assignment } from "./assignment.js";
import { Claims } from "./claims.js";
import { Copies } from "./copies.js";
import { Dormancy } from "./dormancy.js";
import { FailureDetector } from "./failure-detector.js";
import { Health } from "./health.js";
import { IncomingMessages } from "./incoming-messages.js";
import { Invalidations } from "./invalidations.js";
import { confirm, type Waiter } from "./outbox.js";
import { OutgoingMessages } from "./outgoing-messages.js";
import { PauseDetector } from "./pause-detector.js";
import { idOf } from "./peer-message.js";
import type { Change, Outcome, OwnershipEffect, PeerMessage, Process, Pull } from "./peer-message.js";
import type { Peer } from "./peer.js";
import { Resync } from "./resync.js";
import { Roster } from "./roster.js";
import { allSlots, NO_SLOTS, SlotFlags, union, type SlotSet } from "./slot-set.js";
import { AWAKE_MS, HEARTBEAT_MS, OWNERSHIP_TICK_MS, PATIENCE_MS, SETTLE_MS } from "./timing.js";
import { promiseFeeds, releaseSurplus, reviewPulls, startHandoffs, startRebuilds } from "./transfers.js";
import { checkpointOf, WarmRestart, type Checkpoint } from "./warm-restart.js";

export interface OwnershipOptions {
  readonly self: Process;
  readonly slotCount: number;
  readonly checkpoint?: Checkpoint;
}

/** What gossip says. */
export interface View {
  readonly members: readonly Member[];
  readonly standing: Standing;
  readonly placement: Placement<Member>;
}

const MAX_SPONSORS = 5;

type Effects<C extends Change> = readonly OwnershipEffect<C>[];

export class SlotOwnership<C extends Change> {
  readonly copies: Copies;
  readonly claims: Claims<C>;
  readonly health: Health<C>;
  /** Whether it has finished joining. Until then it claims nothing. */
  isEstablished = false;
  private readonly self: Process;
  private readonly formerId: string;
  private readonly everySlot: SlotSet;
  private readonly roster: Roster<C>;
  private readonly pauses = new PauseDetector();
  private readonly detector: FailureDetector<C>;
  private readonly announcement: Announcement<C>;
  private readonly invalidations: Invalidations<C>;
  private readonly dormancy: Dormancy<C>;
  private readonly incoming: IncomingMessages<C>;
  private readonly outgoing: OutgoingMessages<C>;
  private readonly effects: OwnershipEffect<C>[] = [];
  private resync: Resync<C> | undefined;
  private warmRestart: WarmRestart<C> | undefined;
  private view: View | undefined;
  private assignment: Assignment = NO_ASSIGNMENT;
  private phase: "running" | "draining" | "retired" = "running";
  private fedFlags: { readonly of: SlotSet; readonly flags: SlotFlags };
  private disputed: ReadonlySet<string> = new Set();
  private sponsors: readonly string[] | undefined;
  private settledAtMs = Infinity;
  private steadySinceMs = Infinity;
  private rebuildAtMs = 0;
  private decideAtMs = 0;

  constructor({ self, slotCount, checkpoint }: OwnershipOptions, nowMs: number) {
    const roster = (this.roster = new Roster<C>(idOf(self), slotCount, checkpoint?.written));
    this.self = { name: self.name, boot: self.boot, address: self.address };
    this.formerId = checkpoint ? idOf(checkpoint.process) : "";
    this.everySlot = allSlots(slotCount);
    this.copies = new Copies(slotCount);
    this.claims = new Claims(roster);
    this.detector = new FailureDetector(roster, nowMs);
    this.health = new Health(roster, this.detector);
    this.announcement = new Announcement(roster);
    this.invalidations = new Invalidations(roster, (invalidation) => {
      this.effects.push({ type: "invalidate", invalidation });
    });
    this.dormancy = new Dormancy(roster, this.health);
    this.incoming = new IncomingMessages({
      roster,
      claims: this.claims,
      copies: this.copies,
      invalidations: this.invalidations,
      effects: this.effects,
      discard: (slots) => this.discard(slots),
      fence: (peer, atMs) => this.fence(peer, "fenced", atMs),
    });
    this.outgoing = new OutgoingMessages(this.self, roster);
    this.warmRestart = checkpoint && new WarmRestart(checkpoint, roster, nowMs);
    this.fedFlags = { of: NO_SLOTS, flags: new SlotFlags(slotCount) };
    this.pauses.restart(nowMs);
  }

  /** From this time on, nothing may be answered before `tick` has been called. */
  get awakeUntilMs(): number {
    return this.pauses.untilMs;
  }

  get isDormant(): boolean {
    return this.dormancy.isDormant;
  }

  /** Slots whose requests should wait here, because the node is about to serve them. */
  get expected(): SlotSet {
    if (this.phase === "running" && !this.isEstablished) return this.everySlot;
    const isStarting =
      this.phase === "running" && (this.health.standby === "joining" || this.dormancy.awaitsCaller);
    return (isStarting ? this.assignment.owned : this.claims.claimed) & ~this.claims.deferred;
  }

  /** Whether every node that could serve an entry is known here, so that an invalidation can reach them all. */
  get takesInvalidations(): boolean {
    return this.phase === "running" && this.steadySinceMs < Infinity;
  }

  /** Whether it serves all that it should, and no entries are still to come. */
  get isWarm(): boolean {
    const { claimed, serving } = this.claims;
    const expected = claimed | union(this.roster.present, (peer) => peer.status.feeds);
    const isServing = this.steadySinceMs < Infinity && serving === claimed && this.health.standby === "";
    return isServing && (expected & ~this.copies.upToDate) === NO_SLOTS;
  }

  /** Whether the entries that the node shows may differ from those of the slots that placement gives it. */
  get isMoving(): boolean {
    const isSettled = this.steadySinceMs < Infinity && this.claims.serving === this.assignment.owned;
    return !isSettled || this.copies.pulling("handoff") !== NO_SLOTS;
  }

  get hasPeers(): boolean {
    return this.roster.present.length > 0;
  }

  /** Whether every peer that counts has answered all that it was asked. */
  get isUnderstood(): boolean {
    return this.roster.awaited.every((peer) => peer.hasAnswered(peer.round));
  }

  /** Whether a draining node has handed over all that anyone will take. */
  isDrained(nowMs: number): boolean {
    if (this.isDormant || (this.claims.claimed | this.copies.held) === NO_SLOTS) return true;
    // A peer that has just frozen may be about to stop too, and needs a witness if it is to keep its entries.
    const mayBeLate = (peer: Peer<C>): boolean =>
      peer.state !== "gone" &&
      !peer.isInTouch &&
      peer.newsRound > 0 &&
      nowMs - peer.stateSinceMs < PATIENCE_MS;
    const isHeir = ({ member }: Peer<C>): boolean =>
      member?.draining === false && member.standby !== "unreachable";
    return ![...this.roster.all()].some(
      (peer) => isHeir(peer) || mayBeLate(peer) || (!peer.member && peer.isActive),
    );
  }

  /** Whether this node has the member's news, so that a view which lists it as gossip does can be relied on. */
  isReconciledWith(member: Member): boolean {
    const peer = this.roster.get(idOf(member));
    if (!peer || member.standby === "joining") return true;
    const hasNews = isLive(member)
      ? peer.isInTouch && (peer.status.serving & this.claims.serving) === NO_SLOTS
      : peer.state !== "present" || !peer.isActive;
    const isTold = (other: Peer<C>): boolean =>
      !other.isInTouch || other.hasAnswered(Math.min(peer.newsRound, other.round));
    return hasNews && (peer.newsRound === 0 || this.roster.awaited.every(isTold));
  }

  /** Where to send a request for a slot that is not served here. */
  ownerOf(slot: number): Process | undefined {
    const owner = this.view?.placement.owner(slot);
    if (!owner || idOf(owner) !== this.roster.selfId) return owner;
    const bit = 1n << BigInt(slot);
    return this.roster.present.find((peer) => (peer.status.serving & bit) !== NO_SLOTS)?.process;
  }

  tick(nowMs: number): Effects<C> {
    const { detector } = this;
    this.begin(nowMs);
    this.pauses.tick(nowMs);
    const { isVouchedFor, isDormant } = this;
    const judge = { isVouchedFor, isDormant, isUnreachable: this.health.standby === "unreachable" };
    for (const peer of detector.overdue(judge, nowMs)) this.fence(peer, "fenced", nowMs);
    for (const { process } of detector.toProbe(nowMs))
      this.effects.push({ type: "probe", name: process.name });
    detector.scheduleHeartbeats(this.disputed, nowMs);
    return this.finish(nowMs, this.health.isInDoubt(nowMs) || this.announcement.isPending);
  }

  observe(view: View, nowMs: number): Effects<C> {
    const { selfId, slotCount } = this.roster;
    this.begin(nowMs);
    for (const peer of this.roster.follow(view.members, nowMs)) this.fence(peer, "gone", nowMs);
    const self = view.members.find((member) => idOf(member) === selfId);
    if (self) {
      this.health.follow(self, nowMs);
      this.dormancy.follow(self);
    }
    if (view.standing !== "seeking") this.settledAtMs = Math.min(this.settledAtMs, nowMs + SETTLE_MS);
    if (view.placement !== this.view?.placement) this.assignment = assign(selfId, view.placement, slotCount);
    this.view = view;
    this.detector.scheduleHeartbeats(this.disputed, nowMs);
    return this.finish(nowMs, true);
  }

  receive(message: PeerMessage<C>, nowMs: number): Effects<C> {
    this.begin(nowMs);
    const peer = this.roster.open(message.from, nowMs);
    const changes = peer.read(message, nowMs);
    if (!changes) return this.finish(nowMs, false);
    const isReturn = peer.state !== "present";
    this.detector.calledAtMs = nowMs;
    this.roster.welcome(peer, nowMs);
    const { status } = message;
    if (changes.length > 0) {
      const written = this.incoming.takeChanges(peer, changes, status ?? peer.status);
      this.warmRestart?.noteFed(written);
    }
    if (status) {
      const { isDormant, resync } = this;
      const [isJoining, isStaying] = [this.health.standby === "joining", this.phase === "running"];
      this.incoming.takeStatus(peer, status, { isJoining, isStaying, isDormant, resync }, nowMs);
    }
    return this.finish(nowMs, isReturn || status !== undefined);
  }

  sent(to: Process, message: PeerMessage<C>, outcome: Outcome, nowMs: number): Effects<C> {
    this.begin(nowMs);
    const peer = this.roster.get(idOf(to));
    if (peer?.isAwaiting(message) && outcome === "delivered") {
      this.detector.answeredAtMs = peer.deliveredAtMs = nowMs;
      if (message.status) this.roster.enterWrites();
      peer.delivered(message);
    } else if (peer?.isAwaiting(message)) {
      // A firewall can refuse a connection too, so a refusal counts only once gossip cannot reach the peer either.
      const hasEnded = outcome === "ended" || (outcome === "refused" && peer.member?.state !== "alive");
      if (hasEnded && !this.resync?.expectsWitness(nowMs)) this.fence(peer, "gone", nowMs);
      peer.undelivered(nowMs);
    }
    return this.finish(nowMs, false);
  }

  pulled(pull: Pull, isComplete: boolean, nowMs: number): Effects<C> {
    this.begin(nowMs);
    if (isComplete) this.copies.complete(pull.slots);
    else this.rebuildAtMs = nowMs + HEARTBEAT_MS;
    this.copies.stop(pull, pull.slots);
    return this.finish(nowMs, true);
  }

  /** To be called when requests from a client or a router arrive. */
  requested(nowMs: number): void {
    this.detector.requestedAtMs = nowMs;
  }

  /** To be called for every write and delete. If it returns true, the acknowledgement waits for `copy`. */
  wrote(slot: number): boolean {
    this.roster.wrote(slot);
    return this.isCopied(slot) || this.announcement.holds(slot);
  }

  isCopied(slot: number): boolean {
    return this.fedFlags.flags.has(slot);
  }

  /**
   * Queues a change for the peers that need it, to go out with `flush`. Without `done` it is only an offer,
   * which suits a loaded value: a copy that lacks one is not wrong.
   */
  copy(change: C, bytes: number, done?: Waiter["done"]): void {
    const waiter = done && { remaining: 1, done };
    for (const peer of this.roster.present)
      if (peer.isFed(change.slot)) peer.outbox.add(change, bytes, waiter);
    if (!waiter) return;
    if (this.announcement.holds(change.slot)) this.announcement.hold(waiter);
    confirm(waiter);
  }

  /** Spreads an invalidation that the caller has applied here, starting with `flush`. */
  invalidate(namespace: string, tag: string, done: Waiter["done"]): void {
    this.invalidations.take(namespace, tag, done);
  }

  flush(nowMs: number): Effects<C> {
    this.begin(nowMs);
    return this.finish(nowMs, false);
  }

  /** From here on the node takes no further slot. */
  drain(nowMs: number): Effects<C> {
    this.begin(nowMs);
    if (this.phase === "running") this.phase = "draining";
    return this.finish(nowMs, true);
  }

  /** Gives up every slot and tells the peers so. Once `isUnderstood`, none has to guess what this node wrote. */
  retire(nowMs: number): Effects<C> {
    this.begin(nowMs);
    this.phase = "retired";
    this.roster.askAll();
    return this.finish(nowMs, true);
  }

  /** Ends the node's part. No other call may follow. */
  stop(nowMs: number): Checkpoint {
    this.begin(nowMs);
    this.phase = "retired";
    this.failWaiters();
    this.invalidations.advance(false, nowMs);
    this.claims.withdraw();
    for (const pull of this.copies.pulls) this.copies.stop(pull, pull.slots);
    const awaited = new Set(this.roster.awaited);
    return checkpointOf(this.self, this.copies.whole, this.roster, (peer) => {
      if (this.resync && !this.resync.isSettledWith(peer, nowMs)) return this.everySlot;
      // A fenced peer that still gossips may not know of its fence yet.
      if (!awaited.has(peer))
        return peer.state === "fenced" && peer.member ? peer.lastStatus.claims : NO_SLOTS;
      return peer.status.isLeaving ? peer.status.claims : this.everySlot;
    });
  }

  private begin(nowMs: number): void {
    const { awakeUntilMs } = this;
    if (nowMs < awakeUntilMs) return;
    this.pauses.restart(nowMs);
    this.detector.restart(nowMs);
    // It may run only long enough for one message to each peer, which should then answer what that peer asked.
    if (this.isDormant && this.health.standby === "stalled")
      for (const peer of this.roster.present) peer.listenFirst(nowMs + OWNERSHIP_TICK_MS);
    this.health.paused(this.resync !== undefined, nowMs);
    this.resync ??= new Resync(this.roster, this.claims.confirmed, awakeUntilMs - AWAKE_MS);
    this.failWaiters();
    // Pulls go on: if their slots were written meanwhile, the news of that ends them.
    this.claims.reclaim(this.everySlot);
    this.claims.reconfirm(NO_SLOTS);
    this.steadySinceMs = Infinity;
    this.decideAtMs = 0;
    this.resync.ask(nowMs);
  }

  /** The writes may still take effect, but nobody is told that they did. */
  private failWaiters(): void {
    const waiters = this.roster.present.flatMap((peer) => peer.outbox.takeWaiters());
    for (const waiter of [...waiters, ...this.announcement.takeWaiters()]) waiter.done(false);
  }

  /**
   * Whether the node has reason to think that a peer's silence is that peer's fault, and not its own. A sick peer
   * must not vouch for its own fence: if it was only paused, it would not think of asking this node.
   */
  private get isVouchedFor(): boolean {
    const isSteady = (peer: Peer<C>): boolean =>
      peer.isWell &&
      peer.isInTouch &&
      (peer.status.steadyMs > 0 || peer.status.protocol === 1) &&
      (this.resync?.hasHeardFrom(peer) ?? true);
    return this.steadySinceMs < Infinity || this.roster.present.some(isSteady);
  }

  private fence(peer: Peer<C>, state: "fenced" | "gone", nowMs: number): void {
    const { claims, roster, resync } = this;
    if (peer.state !== "present") {
      peer.state = state;
      return;
    }
    // The peer had to ask before it claimed a slot for which it knew this node to be a candidate.
    const known = resync?.isAccountedFor(peer) ? resync.confirmed : claims.confirmed;
    const { status } = peer;
    this.discard(
      ((status.claims & ~status.feeds) | (status.candidacy & ~status.claims & ~known)) & ~claims.serving,
    );
    if (state === "fenced" && peer.isActive) this.effects.push({ type: "fenced", peer: peer.process });
    const wasAwaited = roster.awaited.includes(peer);
    resync?.lose(peer);
    if (this.phase === "retired") this.failWaiters();
    this.announcement.add(peer, nowMs);
    roster.fence(peer, state, claims.serving, nowMs);
    if (wasAwaited) claims.reconfirm(NO_SLOTS);
    this.decideAtMs = 0;
  }

  private discard(slots: SlotSet): void {
    const emptied = this.copies.discard(slots);
    if (emptied !== NO_SLOTS) this.effects.push({ type: "discard", slots: emptied });
  }

  /** Most events only move writes along, and need no decision. */
  private finish(nowMs: number, hasNews: boolean): Effects<C> {
    if (hasNews || nowMs >= this.decideAtMs) this.decide(nowMs);
    this.invalidations.advance(this.takesInvalidations, nowMs);
    this.outgoing.build(this.effects, nowMs);
    return this.effects.splice(0);
  }

  private decide(nowMs: number): void {
    const { roster, copies, claims } = this;
    this.isEstablished ||=
      this.settledAtMs < Infinity &&
      (nowMs >= this.settledAtMs || roster.present.some((peer) => peer.status.established));
    this.judgeHealth(nowMs);
    roster.sortOut(this.isVouchedFor);
    this.announcement.update(nowMs);
    this.advanceResync(nowMs);
    this.advanceWarmRestart();

    const blocked = this.resync?.blocked ?? NO_SLOTS;
    this.claim(blocked | this.announcement.blocked, nowMs);
    const sound = claims.confirmed & ~blocked;
    if ((copies.restored & sound & ~copies.offered) !== NO_SLOTS) roster.askAll();
    copies.offered = copies.restored & sound;
    this.pull(reviewPulls(claims.claimed, roster, copies, nowMs));
    if (this.phase === "running" && nowMs >= this.rebuildAtMs)
      this.pull(startRebuilds(sound, roster, copies));
    promiseFeeds(claims, this.assignment, roster, copies);
    this.refreshFedFlags();
    roster.forgetOld(nowMs);
    this.disputed = roster.disputed();
    this.decideAtMs = nowMs + HEARTBEAT_MS;
    this.outgoing.setStance({
      protocol: PROTOCOL_VERSION,
      established: this.isEstablished,
      isStandby: this.health.standby !== "",
      isLeaving: this.phase !== "running",
      steadySinceMs: this.steadySinceMs,
      candidacy: claims.candidacy,
      claims: claims.claimed,
      ready: claims.ready,
      serving: claims.serving,
      whole: (copies.upToDate | copies.restored) & sound,
      restored: copies.offered,
      unsound: copies.whole & claims.candidacy & ~sound,
      formerId: this.formerId,
      sponsors: this.sponsors ?? [],
    });
  }

  private judgeHealth(nowMs: number): void {
    const { isPlaced } = this.assignment;
    if (this.isEstablished) this.health.update(isPlaced, nowMs);
    const standby = this.dormancy.takeNews();
    if (standby !== undefined) this.effects.push({ type: "standby", standby });
    const hasSlots = isPlaced || this.claims.serving !== NO_SLOTS;
    this.dormancy.update({ isRetired: this.phase === "retired", hasSlots }, nowMs);
  }

  private advanceResync(nowMs: number): void {
    const inDoubt = this.resync?.update(nowMs);
    if (inDoubt === undefined) return;
    this.resync = undefined;
    this.discard(inDoubt & ~this.claims.serving);
    this.claims.reconfirm(inDoubt & ~this.claims.serving);
  }

  private advanceWarmRestart(): void {
    const verdict = this.isEstablished && !this.resync ? this.warmRestart?.verdict() : undefined;
    if (!verdict) return;
    if (verdict.undecided === NO_SLOTS) this.warmRestart = undefined;
    this.copies.held |= verdict.slots;
    this.copies.whole |= verdict.slots;
    this.copies.restored |= verdict.slots;
    this.effects.push({ type: "admit", ...verdict });
  }

  private claim(blocked: SlotSet, nowMs: number): void {
    const { claims, copies, roster, assignment } = this;
    if (this.isDormant) {
      // Its slots may be served elsewhere before a silent replica is fenced, so that fence must not release a write.
      if (this.phase !== "retired" && claims.candidacy !== NO_SLOTS) this.failWaiters();
      claims.withdraw();
      this.steadySinceMs = Infinity;
      return;
    }
    this.sponsors ??= [
      roster.selfId,
      ...roster.present.filter((peer) => peer.isInTouch).map(({ id }) => id),
    ].slice(0, MAX_SPONSORS);
    const isStaying = this.phase === "running";
    const owned = isStaying ? assignment.owned : assignment.owned & claims.claimed;
    const wanted = isStaying ? assignment.kept : NO_SLOTS;
    this.discard(releaseSurplus(claims.confirmed & ~wanted & ~claims.claimed, roster, copies));
    const others = isStaying ? wanted | assignment.inherited | copies.held : copies.held & claims.candidacy;
    claims.aim(owned, others, nowMs);
    const granted = claims.grant(blocked);
    if (granted !== NO_SLOTS) this.pull(startHandoffs(granted, assignment, roster, copies, nowMs));
    copies.held |= claims.serving;
    // A draining node whose pull is cut short leaves it to the source to restore the slot.
    if (isStaying) copies.complete(claims.serving & ~copies.pulling("handoff"));
    if (!this.resync && claims.confirmed === claims.candidacy)
      this.steadySinceMs = Math.min(this.steadySinceMs, nowMs);
  }

  private pull(pulls: readonly Pull[]): void {
    for (const pull of pulls) this.effects.push({ type: "pull", pull });
  }

  private refreshFedFlags(): void {
    const fed = union(this.roster.present, (peer) => peer.fed);
    if (fed !== this.fedFlags.of)
      this.fedFlags = { of: fed, flags: new SlotFlags(this.roster.slotCount, fed) };
  }
}
