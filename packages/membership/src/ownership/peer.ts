/** What a node keeps about one other node: its last status, the promises made to it, and the calls between them. */
import type { Member } from "../member.js";
import type { Outbox } from "./outbox.js";
import { idOf, isInvalidation, NO_STATUS } from "./peer-message.js";
import type { Change, Invalidation, PeerMessage, Process, Status } from "./peer-message.js";
import { allSlots, NO_SLOTS, SlotFlags, type SlotSet } from "./slot-set.js";
import { HEARTBEAT_MS, MAX_DELAY_MS, RETRY_MS } from "./timing.js";

export class Peer<C extends Change> {
  readonly id: string;
  readonly process: Process;
  readonly outbox: Outbox<C>;
  /** A `present` peer has a say. A `fenced` one has none but may come back, and a `gone` one has ended. */
  state: "present" | "fenced" | "gone" = "gone";
  /** When it last became present, or ceased to be. */
  stateSinceMs = 0;
  status: Status = NO_STATUS;
  /** The same, but kept while it is absent. */
  lastStatus: Status = NO_STATUS;
  /** What gossip says of it, while gossip lists it as live. */
  member: Member | undefined;
  /** The latest round that it has been asked to answer. */
  round = 0;
  /** The round in which the other peers were last sent news of what it did. */
  newsRound = 0;
  /** Whether it has ever been in touch with this node or its last run. */
  wasInTouch = false;
  /** Until its status says where it came from, the slots that had been written when it was met. */
  writtenBefore: SlotSet | undefined;
  /** Whether a claim of this node's waits for it. */
  isBlocking = false;
  /** Since when calls to it have brought no sign of life. */
  silentSinceMs = Infinity;
  /** Since when a message to it or an answer from it has been overdue, though it may show other signs of life. */
  stuckSinceMs = Infinity;
  /** When gossip was last asked to probe it. */
  probedAtMs = -Infinity;
  /** The slots whose writes it is sent: those promised now, and those it may still believe promised. */
  fed = NO_SLOTS;
  promised = NO_SLOTS;
  /** The last status that was sent to it, unless that may have been lost. */
  told: Status | undefined;
  /** The roster's `epoch` and `revision` in that status, and when it was sent. */
  toldOf = { epoch: 0, revision: 0, atMs: 0 };
  /** Set to make the next message go, even if it is empty. */
  isDueHeartbeat = false;
  calledAtMs = -Infinity;
  /** When it last took a call. */
  deliveredAtMs = -Infinity;
  private fedFlags: SlotFlags;
  private readonly slotCount: number;
  /** Its answers count from this round on, which it was asked when it last became present. */
  private firstRound = 0;
  private inFlight: PeerMessage<C> | undefined;
  private sequence = 0;
  private retryAtMs = 0;
  private listenUntilMs = 0;
  private sequenceRead = 0;
  private changesRead = 0;

  constructor(process: Process, slotCount: number, outbox: Outbox<C>) {
    this.id = idOf(process);
    this.process = { name: process.name, boot: process.boot, address: process.address };
    this.outbox = outbox;
    this.slotCount = slotCount;
    this.fedFlags = new SlotFlags(slotCount);
  }

  /** Whether messages have gone both ways since it became present, so that it knows what it missed before. */
  get isInTouch(): boolean {
    return this.hasAnswered(0);
  }

  /** The slots that this node may claim only with its answer. A node of protocol 1 must hear of every claim. */
  get concerns(): SlotSet {
    return this.status.protocol === 1 ? allSlots(this.slotCount) : this.status.candidacy;
  }

  get isActive(): boolean {
    return this.status.protocol === 1 || this.status.candidacy !== NO_SLOTS;
  }

  /** Whether gossip lists it as alive and ready for slots. */
  get isWell(): boolean {
    return this.member?.state === "alive" && this.member.standby === "";
  }

  hasAnswered(round: number): boolean {
    return this.state === "present" && this.status.seen >= Math.max(round, this.firstRound);
  }

  ask(round: number): void {
    this.round = Math.max(this.round, round);
  }

  isFed(slot: number): boolean {
    return this.fedFlags.has(slot);
  }

  /** A promise binds from now on, and one that is taken back binds until the peer has heard so. */
  promise(slots: SlotSet): void {
    if (slots === this.promised) return;
    this.promised = slots;
    this.feed(this.fed | slots);
  }

  /** Forgets all that passed between the two but the debt. */
  loseTouch(state: "fenced" | "gone", nowMs: number): void {
    this.state = state;
    this.stateSinceMs = nowMs;
    this.status = NO_STATUS;
    this.silentSinceMs = Infinity;
    this.inFlight = this.told = undefined;
    this.promised = NO_SLOTS;
    this.feed(NO_SLOTS);
  }

  /** The message that is under way, if any, may be stuck where the peer was lost, so another goes at once. */
  regainTouch(round: number, nowMs: number): void {
    this.state = "present";
    this.stateSinceMs = nowMs;
    this.round = this.firstRound = round;
    this.silentSinceMs = Infinity;
    this.sendAgain();
  }

  restartTimers(nowMs: number): void {
    if (this.silentSinceMs < Infinity) this.silentSinceMs = nowMs;
    if (this.stuckSinceMs < Infinity) this.stuckSinceMs = nowMs;
  }

  /** Makes the next message carry the status, and go without delay. */
  repeatStatus(): void {
    this.told = undefined;
    this.retryAtMs = 0;
  }

  /** Keeps the next message back until this time, or until one has been read from the peer. */
  listenFirst(untilMs: number): void {
    this.listenUntilMs = untilMs;
  }

  canSend(nowMs: number): boolean {
    return !this.inFlight && nowMs >= Math.max(this.retryAtMs, this.listenUntilMs);
  }

  write(from: Process, status: Status | undefined, nowMs: number): PeerMessage<C> {
    if (status) this.told = status;
    this.isDueHeartbeat = false;
    this.calledAtMs = nowMs;
    this.silentSinceMs = Math.min(this.silentSinceMs, nowMs);
    this.stuckSinceMs = Math.min(this.stuckSinceMs, nowMs);
    this.inFlight = { from, sequence: ++this.sequence, ...this.outbox.seal(status !== undefined), status };
    return this.inFlight;
  }

  isAwaiting(message: PeerMessage<C>): boolean {
    return message === this.inFlight;
  }

  delivered({ status }: PeerMessage<C>): void {
    this.inFlight = undefined;
    this.silentSinceMs = Infinity;
    if (this.hasAnswered(this.told?.round ?? this.round)) this.stuckSinceMs = Infinity;
    if (status) this.feed(status.feeds | this.promised);
    this.outbox.delivered();
  }

  undelivered(nowMs: number): void {
    this.inFlight = this.told = undefined;
    this.retryAtMs = nowMs + (this.state === "present" && this.isActive ? RETRY_MS : HEARTBEAT_MS);
    if (this.state === "present") this.outbox.undelivered();
    else this.outbox.abandon();
  }

  /** The message's changes that are new, or undefined if a later message has overtaken it. */
  read(
    { sequence, changesBefore, changes }: PeerMessage<C>,
    nowMs: number,
  ): readonly (C | Invalidation)[] | undefined {
    if (sequence <= this.sequenceRead) return undefined;
    const fresh = changes.slice(Math.max(0, this.changesRead - changesBefore));
    this.sequenceRead = sequence;
    this.listenUntilMs = 0;
    this.changesRead = changesBefore + changes.length;
    // It may fall silent right after this, with our own message still unanswered.
    this.silentSinceMs = this.inFlight ? nowMs : Infinity;
    // The link works now, so a small message that was lost while it did not need not wait for its timeout.
    if (this.inFlight?.changes.every(isInvalidation) && nowMs - this.calledAtMs > 2 * MAX_DELAY_MS)
      this.sendAgain();
    return fresh;
  }

  takeStatus(status: Status, nowMs: number): void {
    const isProgress = status.seen > this.status.seen;
    this.status = this.lastStatus = status;
    if (status.seen === 0) this.repeatStatus();
    if (!isProgress || !this.isInTouch) return;
    this.wasInTouch = true;
    this.stuckSinceMs = this.inFlight || !this.hasAnswered(this.round) ? nowMs : Infinity;
  }

  private sendAgain(): void {
    this.inFlight = undefined;
    this.outbox.undelivered();
    this.repeatStatus();
  }

  private feed(slots: SlotSet): void {
    if (slots === this.fed) return;
    this.fed = slots;
    this.fedFlags = new SlotFlags(this.slotCount, slots);
  }
}
