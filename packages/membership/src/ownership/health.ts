/**
 * Decides whether a node is fit for slots. The node judges itself and says so by gossip, which is how every member
 * comes to the same placement. It is fit once its peers have called it back, and for as long as most of them can.
 *
 * A node that keeps failing waits longer each time before it asks for its slots again, as routes do in RFC 2439.
 */
import type { Member, Standby } from "../member.js";
import type { FailureDetector } from "./failure-detector.js";
import type { Change } from "./peer-message.js";
import type { Peer } from "./peer.js";
import type { Roster } from "./roster.js";
import { HEARTBEAT_MS, OWNERSHIP_TICK_MS, UNREACHABLE_MS } from "./timing.js";

/** The wait after a first failure. It doubles with each further one, and failures fade by half in a minute. */
const PROBATION = { firstMs: 1_000, maxMs: 30_000, halfLifeMs: 60_000 };
/** After this long without a call in or out, the node asks every peer, to learn whether the fault is its own. */
const QUIET_MS = HEARTBEAT_MS + 3 * OWNERSHIP_TICK_MS;
/** How long the peers' gossip may have the node as dead, so that its refutation has time to reach them. */
const UNLISTED_MS = 1_000;
/** How long most peers must fail a node that still exchanges calls with some. */
const OVERLOAD_MS = 15_000;

export class Health<C extends Change> {
  standby: Standby = "joining";
  private readonly roster: Roster<C>;
  private readonly detector: FailureDetector<C>;
  /** Answers to this round show that the node can be called. */
  private round = 0;
  private askedAtMs = -Infinity;
  private failures = { count: 0, atMs: 0 };
  private provenAtMs = Infinity;
  private joinByMs = Infinity;
  private unlistedSinceMs = Infinity;
  private incarnation = 0;
  private hasPausedSinceFailure = false;

  constructor(roster: Roster<C>, detector: FailureDetector<C>) {
    this.roster = roster;
    this.detector = detector;
  }

  /** Whether its peers have lost its gossip, as opposed to its calls. */
  get lacksGossip(): boolean {
    return this.unlistedSinceMs < Infinity;
  }

  /** Whether the verdict may change at any tick. */
  isInDoubt(nowMs: number): boolean {
    return this.standby !== "" || (this.roster.present.length > 0 && nowMs - this.exchangedAtMs >= QUIET_MS);
  }

  /** Gossip puts the node on standby by itself when it finds it frozen or blocked. */
  follow(self: Member, nowMs: number): void {
    const isNews = self.incarnation > this.incarnation;
    this.incarnation = self.incarnation;
    // To refute a false suspicion it repeats its record, standby and all, which is no further failure.
    const isRepeat = this.standby === "stalled" && !this.hasPausedSinceFailure;
    if (isNews && self.standby === "stalled" && !isRepeat) this.fail("stalled", nowMs);
  }

  /**
   * Probation counts only the time for which the node has run without a break. One that pauses again before it has
   * caught up stands aside at once, since each word from gossip would take it a further waking.
   */
  paused(isAgain: boolean, nowMs: number): void {
    this.provenAtMs = this.unlistedSinceMs = Infinity;
    this.hasPausedSinceFailure = true;
    if (isAgain && this.standby === "") this.fail("stalled", nowMs);
  }

  /** Whether neither its peers nor any caller can reach it. */
  isCutOff(nowMs: number): boolean {
    return this.standby === "unreachable" && !this.detector.hasCallers(nowMs);
  }

  /** `isPlaced` says that slots are placed on the node, as they are on standby if they have nowhere better to go. */
  update(isPlaced: boolean, nowMs: number): void {
    const live = [...this.roster.all()].filter(
      ({ member }) => member?.state === "alive" && member.standby !== "stalled",
    );
    const well = live.filter((peer) => peer.isWell);
    const isUnlisted = this.isUnlisted(nowMs);
    const isProven = this.standby !== "" && !isUnlisted && this.isProven(live, well, nowMs);
    const judges = this.standby === "" || well.length > 0 ? well : live;
    const isAlone = this.detector.isAlone(nowMs) && !this.isBeingCalled(nowMs);
    const isUnfit = isAlone || isUnlisted || this.isUnreachable(judges, nowMs);
    if (isUnfit && !isProven && this.standby !== "unreachable") return this.fail("unreachable", nowMs);
    if (this.standby === "") return this.askIfQuiet(well, nowMs);
    this.joinByMs = Math.min(this.joinByMs, nowMs + UNREACHABLE_MS);
    if (this.standby === "joining" && nowMs < this.joinByMs && this.isFailoverUnderWay) return;
    this.serveProbation(isProven, this.standby === "joining" || isPlaced, nowMs);
  }

  /** Slots that are failing over would have to wait for a joiner to catch up, so it lets that finish first. */
  private get isFailoverUnderWay(): boolean {
    const isLosingSlots = (peer: Peer<C>): boolean =>
      peer.member?.standby === "stalled"
        ? peer.isActive || this.roster.isSeenActing(peer)
        : peer.member?.state === "suspect" && !peer.member.standby;
    return [...this.roster.all()].some(isLosingSlots);
  }

  /** The peers are asked once more when the probation is over, since the node may have been lost again meanwhile. */
  private serveProbation(isProven: boolean, isWaived: boolean, nowMs: number): void {
    if (!isProven) {
      if (nowMs - this.askedAtMs >= UNREACHABLE_MS) this.provenAtMs = Infinity;
      return;
    }
    this.provenAtMs = Math.min(this.provenAtMs, nowMs);
    if (!isWaived && nowMs < this.provenAtMs + this.probationMs) return;
    if (isWaived || this.askedAtMs > this.provenAtMs) this.standby = "";
    else this.round = this.ask(nowMs);
  }

  /** When calls last passed both in and out. */
  private get exchangedAtMs(): number {
    return Math.min(this.detector.calledAtMs, this.detector.answeredAtMs);
  }

  private ask(nowMs: number): number {
    this.askedAtMs = nowMs;
    return this.roster.askAll();
  }

  /** It is set as it begins, so one that a lossy link keeps interrupting gets shorter. */
  private get probationMs(): number {
    const failures = this.failuresAt(this.provenAtMs);
    return Math.min(PROBATION.maxMs, PROBATION.firstMs * 2 ** Math.max(0, failures - 1));
  }

  private failuresAt(timeMs: number): number {
    const { count, atMs } = this.failures;
    return count * 2 ** ((atMs - timeMs) / PROBATION.halfLifeMs);
  }

  private fail(standby: Standby, nowMs: number): void {
    this.failures = { count: 1 + this.failuresAt(nowMs), atMs: nowMs };
    this.standby = standby;
    this.hasPausedSinceFailure = false;
    this.provenAtMs = Infinity;
    this.round = this.roster.askAll();
  }

  private isProven(live: readonly Peer<C>[], well: readonly Peer<C>[], nowMs: number): boolean {
    const hasCalled = (peer: Peer<C>): boolean => peer.hasAnswered(this.round) && !isFailing(peer, nowMs);
    if (well.length > 0) return 2 * well.filter(hasCalled).length >= well.length;
    if (this.roster.present.some(hasCalled)) return true;
    // One that has lost every peer may have a loose cable, until that has lasted so long that they must be gone.
    if (live.length === 0)
      return this.standby !== "unreachable" || nowMs - this.failures.atMs >= PROBATION.maxMs;
    return this.standby === "unreachable" && this.isBeingCalled(nowMs);
  }

  private isUnreachable(peers: readonly Peer<C>[], nowMs: number): boolean {
    // A newcomer that is late to call back has not failed yet, but it does not speak for this node either.
    const isUndecided = (peer: Peer<C>): boolean =>
      !peer.wasInTouch && !isFailing(peer, nowMs) && nowMs - peer.stuckSinceMs >= HEARTBEAT_MS;
    const judges = peers.filter((peer) => !isUndecided(peer));
    // While some calls pass both ways, the others are more likely slow than lost. Standby moves slots, which makes
    // work for every node, so in an overloaded cluster it would spread.
    const isInUse = judges.length > 2 && nowMs - this.exchangedAtMs < UNREACHABLE_MS;
    const failing = judges.filter((peer) => isFailing(peer, nowMs, isInUse ? OVERLOAD_MS : UNREACHABLE_MS));
    if (2 * failing.length <= judges.length) return false;
    // Of two nodes that cannot talk, the one at fault is the one that nobody else reaches, or that alone can call.
    const canCall = nowMs - judges[0].deliveredAtMs < UNREACHABLE_MS;
    return judges.length > 1 || canCall || !this.isBeingCalled(nowMs);
  }

  /** Whether most peers take its calls while their gossip has it as dead, so that no router would send it anything. */
  private isUnlisted(nowMs: number): boolean {
    const active = this.roster.present.filter((peer) => peer.isActive && peer.isInTouch);
    const doubters = active.filter((peer) => !peer.status.isListed).length;
    this.unlistedSinceMs =
      doubters > 1 && 2 * doubters > active.length ? Math.min(this.unlistedSinceMs, nowMs) : Infinity;
    return nowMs - this.unlistedSinceMs >= UNLISTED_MS;
  }

  private isBeingCalled(nowMs: number): boolean {
    return this.detector.hasCallers(nowMs) || nowMs - this.detector.calledAtMs < UNREACHABLE_MS;
  }

  private askIfQuiet(well: readonly Peer<C>[], nowMs: number): void {
    if (well.length === 0 || nowMs - Math.max(this.askedAtMs, this.exchangedAtMs) < QUIET_MS) return;
    this.ask(nowMs);
  }
}

function isFailing<C extends Change>(peer: Peer<C>, nowMs: number, forMs = UNREACHABLE_MS): boolean {
  return nowMs - peer.stuckSinceMs >= forMs;
}
