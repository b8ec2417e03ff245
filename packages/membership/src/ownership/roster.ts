/**
 * The nodes that a node knows, and its account of the writes that each has missed.
 *
 * Invariant: a write is fed to a peer or entered in its account before any status that follows the write is
 * composed. An account outlives its keeper, because statuses carry the debts and the survivors take them over.
 */
import { isLive, type Member } from "../member.js";
import { debtTo, isNewborn, isStranger, kinOf } from "./debts.js";
import { InvalidationLog } from "./invalidation-log.js";
import { Outbox } from "./outbox.js";
import { idOf, processOf, type Change, type Debt, type Process, type Status } from "./peer-message.js";
import { Peer } from "./peer.js";
import { allSlots, NO_SLOTS, SlotFlags, union, type SlotSet } from "./slot-set.js";
import { REMEMBER_MS } from "./timing.js";

/** Beyond this many absent peers the longest absent is forgotten, which only makes it a stranger. */
const MAX_ABSENT = 256;

export class Roster<C extends Change> {
  readonly selfId: string;
  readonly slotCount: number;
  readonly log = new InvalidationLog();
  present: readonly Peer<C>[] = [];
  /** The present peers that a question to all must wait for. `sortOut` keeps it up to date. */
  awaited: readonly Peer<C>[] = [];
  /** Rises when every peer should hear of a change in who is in touch. */
  epoch = 0;
  /** Rises with any change in who is in touch. */
  revision = 0;
  private round = 0;
  private writtenSlots: SlotSet;
  private readonly peers = new Map<string, Peer<C>>();
  private readonly newlyWritten: SlotFlags;
  private hasNewWrites = false;

  constructor(selfId: string, slotCount: number, written = NO_SLOTS) {
    this.writtenSlots = written;
    this.selfId = selfId;
    this.slotCount = slotCount;
    this.newlyWritten = new SlotFlags(slotCount);
  }

  /** Every slot that this node, or one whose accounts it took over, has written. An invalidation counts for all. */
  get written(): SlotSet {
    return this.log.isEmpty ? this.writtenSlots : allSlots(this.slotCount);
  }

  get(id: string): Peer<C> | undefined {
    return this.peers.get(id);
  }

  all(): Iterable<Peer<C>> {
    return this.peers.values();
  }

  /** Opens an account if there is none. The peer is not yet present, and without `missed` it is a stranger. */
  open(process: Process, nowMs: number, missed?: SlotSet): Peer<C> {
    let peer = this.peers.get(idOf(process));
    if (!peer) {
      this.enterWrites();
      peer = new Peer(process, this.slotCount, new Outbox<C>(this.slotCount, this.log, missed ?? NO_SLOTS));
      peer.writtenBefore = missed === undefined ? this.written : undefined;
      peer.stateSinceMs = nowMs;
      this.peers.set(peer.id, peer);
      this.revision++;
    }
    return peer;
  }

  welcome(peer: Peer<C>, nowMs: number): void {
    if (peer.state === "present") return;
    peer.regainTouch(this.nextRound(), nowMs);
    this.present = [...this.present, peer];
    this.awaited = [...this.awaited, peer];
  }

  /** Welcomes the nodes that gossip newly lists as live, and returns those that have left with no claim. */
  follow(members: readonly Member[], nowMs: number): Peer<C>[] {
    const nodes = new Map(members.filter(({ role }) => role === "node").map((node) => [idOf(node), node]));
    for (const [id, node] of nodes) if (id !== this.selfId && isLive(node)) this.open(node, nowMs);
    for (const peer of this.all()) {
      const node = nodes.get(peer.id);
      const member = node && isLive(node) ? node : undefined;
      // Calls that failed while gossip could not reach it either say nothing about it now.
      if (member && !peer.member && peer.state !== "present") peer.stuckSinceMs = Infinity;
      if (member && member.incarnation !== peer.member?.incarnation) {
        // One that goes on standby gives up its slots, and must say so or be fenced.
        if (member.standby && peer.isActive) peer.ask(this.nextRound());
        this.welcome(peer, nowMs);
      }
      peer.member = member;
    }
    return [...this.all()].filter(
      (peer) => nodes.get(peer.id)?.state === "left" && peer.status.claims === NO_SLOTS,
    );
  }

  /** Takes in a peer's status: meets the strangers on its roster, and adds its debts to the accounts here. */
  learn(peer: Peer<C>, status: Status, isJoining: boolean, nowMs: number): void {
    const before = { isInTouch: peer.isInTouch, isActive: peer.isActive };
    peer.takeStatus(status, nowMs);
    if (before.isInTouch !== peer.isInTouch) this.revision++;
    if (peer.isInTouch && peer.isActive && !(before.isInTouch && before.isActive)) this.epoch++;
    if (peer.writtenBefore !== undefined && !isNewborn(status)) this.meet(peer, peer.writtenBefore, nowMs);

    for (const [id, process] of status.roster) {
      if (id !== this.selfId && !this.peers.has(id)) this.welcome(this.open(process, nowMs), nowMs);
    }
    for (const [id, { process, slots, isStranger }] of status.debts) {
      // Accounts are adopted only while joining, or nodes would keep reminding each other of forgotten ones.
      const isAdopted = isJoining && process && !isStranger && id !== this.selfId;
      const other = isAdopted ? this.adopt(process, nowMs) : this.peers.get(id);
      if (other && other.state !== "present") other.outbox.missed |= slots;
    }
  }

  /**
   * Passes on what this node missed to those that the sender does not know, who may have missed it as well. A node
   * that is waking reads old statuses, which cannot know of those that joined while it was paused.
   */
  forward(sender: Peer<C>, status: Status, isWaking: boolean): void {
    if (status.missed === NO_SLOTS) return;
    // A newborn has written nothing. It repeats the accounts of the nodes that it has met.
    const met = [...status.roster.keys()].filter((id) => id !== this.selfId && !isStranger(id, status));
    const keepers = isNewborn(status) && met.length > 0 ? met : [sender.id];
    for (const other of this.all()) {
      const { round, roster, debts, formerId } = other.lastStatus;
      const isNew = other.member?.standby === "joining" || (isWaking && !other.wasInTouch);
      const isExempt = round > 0 ? isNewborn(other.lastStatus) : isNew;
      const isToldDirectly =
        (other.state === "present" && keepers.every((id) => roster.has(id) && !debts.has(id))) ||
        status.debts.has(formerId);
      if (other === sender || !isStranger(other.id, status) || isToldDirectly || isExempt) continue;
      other.outbox.charge(status.missed);
      if (other.state === "present") other.ask((sender.newsRound = this.nextRound()));
    }
  }

  /**
   * Takes away the peer's say. Whoever it was out of touch with is charged with all that it may have written,
   * which is any slot that it was a candidate for and that this node was not serving.
   */
  fence(peer: Peer<C>, state: "fenced" | "gone", serving: SlotSet, nowMs: number): void {
    const { status } = peer;
    this.enterWrites();
    this.writtenSlots |= status.written | status.candidacy;
    const mayHaveWritten = status.claims | (status.candidacy & ~serving);
    // One that was not serving, and not steady, would have had to ask again before it started.
    const wasServing = status.serving !== NO_SLOTS || status.steadyMs > 0 || status.protocol === 1;
    for (const other of this.all()) {
      const debt = other === peer ? undefined : debtTo(other, status);
      if (debt === undefined) continue;
      // This node's log cannot stand in for the peer's if the other has been absent since before this one started.
      const lacksLog = !other.wasInTouch && status.debts.get(other.id)?.hasInvalidations;
      const guess = wasServing || !other.isInTouch ? mayHaveWritten : NO_SLOTS;
      if (other.writtenBefore !== undefined) other.writtenBefore |= debt | guess;
      else other.outbox.charge(lacksLog ? allSlots(this.slotCount) : debt | guess);
    }
    peer.loseTouch(state, nowMs);
    this.present = this.present.filter((other) => other !== peer);
    this.awaited = this.awaited.filter((other) => other !== peer);
    this.revision++;
  }

  /**
   * Works out who is awaited. A peer is left out if it has not been in touch, gossip says that it is sick, and no
   * node has seen it act. It cannot serve without asking this node first, so nothing needs to wait for it.
   */
  sortOut(isVouchedFor: boolean): void {
    const isBystander = (peer: Peer<C>): boolean =>
      !peer.isInTouch &&
      !peer.isActive &&
      (peer.member?.standby === "unreachable" || (isVouchedFor && !peer.isWell)) &&
      !this.isSeenActing(peer);
    this.awaited = this.present.filter((peer) => !isBystander(peer));
  }

  /** The ids that some peer has fenced. */
  disputed(): Set<string> {
    const ids = new Set<string>();
    for (const { status } of this.present)
      for (const id of status.debts.keys()) if (!status.roster.has(id)) ids.add(id);
    return ids;
  }

  nextRound(): number {
    return ++this.round;
  }

  askAll(): number {
    const round = this.nextRound();
    for (const peer of this.present) peer.ask(round);
    return round;
  }

  hasAnswered(round: number): boolean {
    return this.awaited.every((peer) => peer.hasAnswered(round));
  }

  /** Whether some peer says that this one has acted without this node. */
  isSeenActing(peer: Peer<C>): boolean {
    return this.present.some((other) => other.status.estranged.has(peer.id));
  }

  wrote(slot: number): void {
    this.newlyWritten.add(slot);
    this.hasNewWrites = true;
  }

  /** Enters the writes so far. Must come before a status is composed, and before any change to who is fed what. */
  enterWrites(): void {
    if (!this.hasNewWrites) return;
    this.hasNewWrites = false;
    const slots = this.newlyWritten.take();
    this.writtenSlots |= slots;
    for (const peer of this.all()) peer.outbox.missed |= slots & ~peer.fed;
  }

  debts(): Map<string, Debt> {
    const debts = new Map<string, Debt>();
    for (const { id, process, isInTouch, outbox, writtenBefore } of this.all()) {
      const flags = { hasInvalidations: outbox.owedFrom < Infinity, isStranger: writtenBefore !== undefined };
      if (!isInTouch) debts.set(id, { process, slots: outbox.debt, ...flags });
    }
    return debts;
  }

  /** Slots in which the peer may hold entries that it has yet to be told to discard. */
  suspectAt(source: Peer<C>): SlotSet {
    const others = this.present.filter((peer) => peer !== source);
    if (others.some((peer) => peer.status.debts.get(source.id)?.hasInvalidations))
      return allSlots(this.slotCount);
    return source.outbox.debt | union(others, (peer) => debtTo(source, peer.status) ?? NO_SLOTS);
  }

  forgetOld(nowMs: number): void {
    if (this.peers.size === this.present.length) return;
    [...this.all()]
      .filter((peer) => peer.state !== "present" && !peer.member)
      .sort((a, b) => b.stateSinceMs - a.stateSinceMs)
      .filter((peer, rank) => rank >= MAX_ABSENT || nowMs - peer.stateSinceMs > REMEMBER_MS)
      .forEach((peer) => this.peers.delete(peer.id));
  }

  /** Charges a stranger with what it missed before it was met, now that its status says where it came from. */
  private meet(stranger: Peer<C>, writtenBefore: SlotSet, nowMs: number): void {
    const { process, status, outbox } = stranger;
    if (status.formerId !== "") this.adopt(processOf(status.formerId, process.address), nowMs);
    const kin = kinOf(status, (id) => {
      const peer = this.peers.get(id);
      return peer?.writtenBefore === undefined ? peer?.outbox : undefined;
    });
    stranger.writtenBefore = undefined;
    outbox.charge(kin ? writtenBefore & union(kin, ({ debt }) => debt) : writtenBefore);
    for (const { owedFrom } of kin ?? []) outbox.owe(owedFrom);
    this.revision++;
  }

  /** Opens an account for a node that has missed all that this one has done. */
  private adopt(process: Process, nowMs: number): Peer<C> {
    const known = this.peers.get(idOf(process));
    if (known) return known;
    this.enterWrites();
    const peer = this.open(process, nowMs, this.writtenSlots);
    if (!this.log.isEmpty) peer.outbox.owe(1);
    return peer;
  }
}
