/**
 * Decides which peers a node keeps calling, and which it fences.
 *
 * An idle node calls only the next two in a ring, whatever the size of the cluster. Any other peer is called while
 * something waits for it or while gossip doubts it, since a fence needs calls that went unanswered.
 */
import type { Change } from "./peer-message.js";
import type { Peer } from "./peer.js";
import type { Roster } from "./roster.js";
import { NO_SLOTS } from "./slot-set.js";
import { FENCE_MS, HEARTBEAT_MS, MAX_DELAY_MS, PATIENCE_MS, PROBE_MS, UNREACHABLE_MS } from "./timing.js";

const NEIGHBOURS = 2;
/** While a node has callers, somebody would suffer from a failure, so it calls its first neighbour this often. */
const BUSY_HEARTBEAT_MS = 200;
const PROBE_AGAIN_MS = 1_000;

/** How the node that judges its peers stands itself. */
interface Judge {
  readonly isVouchedFor: boolean;
  readonly isDormant: boolean;
  readonly isUnreachable: boolean;
}

export class FailureDetector<C extends Change> {
  /** When a peer last called this node, and when one last took a call from it. */
  calledAtMs: number;
  answeredAtMs: number;
  /** When a request from a client or a router last arrived. */
  requestedAtMs = -Infinity;
  private readonly roster: Roster<C>;
  /** The present peers, in the order that follows this node. */
  private ring: { readonly of: readonly Peer<C>[]; readonly peers: readonly Peer<C>[] } = {
    of: [],
    peers: [],
  };
  private nextNoteAtMs = 0;

  constructor(roster: Roster<C>, nowMs: number) {
    this.roster = roster;
    this.calledAtMs = this.answeredAtMs = nowMs;
  }

  hasCallers(nowMs: number): boolean {
    return nowMs - this.requestedAtMs < UNREACHABLE_MS;
  }

  /** Silence while this node was not listening proves nothing. */
  restart(nowMs: number): void {
    this.calledAtMs = this.answeredAtMs = nowMs;
    for (const peer of this.roster.all()) peer.restartTimers(nowMs);
  }

  /** Whether it has lost several peers at once and hears from none, so that its own link is probably at fault. */
  isAlone(nowMs: number): boolean {
    const heardAtMs = Math.max(this.calledAtMs, this.answeredAtMs);
    if (nowMs - heardAtMs < UNREACHABLE_MS) return false;
    const wasLost = (peer: Peer<C>): boolean =>
      peer.state === "fenced" && peer.stateSinceMs > heardAtMs && peer.lastStatus.candidacy !== NO_SLOTS;
    const lost = [...this.roster.all()].filter(wasLost);
    return lost.length > 1 && lost.some((peer) => nowMs - peer.stateSinceMs < UNREACHABLE_MS);
  }

  /**
   * The peers to fence now. A node that is not vouched for may be the sick one, and waits longer. A dormant one
   * waits for nothing, so it keeps any peer that takes its calls, and any that is well if it knows that it is not.
   */
  overdue({ isVouchedFor, isDormant, isUnreachable }: Judge, nowMs: number): Peer<C>[] {
    return this.roster.present.filter((peer) => {
      if (isDormant && isUnreachable && peer.isWell) return false;
      const silentMs = nowMs - peer.silentSinceMs;
      const stuckMs = isDormant ? silentMs : nowMs - Math.max(peer.stuckSinceMs, peer.stateSinceMs);
      if (stuckMs >= PATIENCE_MS) return true;
      if (!isVouchedFor || peer.isWell) return false;
      return (peer.member?.standby === "unreachable" ? stuckMs : silentMs) >= FENCE_MS;
    });
  }

  /** The silent peers that gossip should probe now. */
  toProbe(nowMs: number): Peer<C>[] {
    const peers = this.roster.present.filter(
      (peer) =>
        peer.member && nowMs - peer.silentSinceMs >= PROBE_MS && nowMs - peer.probedAtMs >= PROBE_AGAIN_MS,
    );
    for (const peer of peers) peer.probedAtMs = nowMs;
    return peers;
  }

  /** Marks the peers that are due a heartbeat. `disputed` are those that another peer has fenced. */
  scheduleHeartbeats(disputed: ReadonlySet<string>, nowMs: number): void {
    let neighbours = 0;
    for (const peer of this.successors()) {
      const isNeighbour = neighbours < NEIGHBOURS && peer.isWell;
      const gapMs =
        isNeighbour && neighbours === 0 && this.hasCallers(nowMs) ? BUSY_HEARTBEAT_MS : HEARTBEAT_MS;
      // One that is silent does not count, so the node still hears from someone when two fail side by side.
      if (isNeighbour && nowMs - peer.silentSinceMs < MAX_DELAY_MS) neighbours++;
      const isDoubted =
        peer.member?.state !== "alive" || (peer.isActive && (!peer.isWell || disputed.has(peer.id)));
      const isAwaited = peer.isBlocking || !peer.hasAnswered(peer.round);
      if ((isNeighbour || isDoubted || isAwaited) && nowMs - peer.calledAtMs >= gapMs)
        peer.isDueHeartbeat = true;
    }
    if (nowMs >= this.nextNoteAtMs) this.scheduleNote(nowMs);
  }

  /** Notes of missed writes go to one peer at a time, so that they do not pile up for those that are rarely called. */
  private scheduleNote(nowMs: number): void {
    this.nextNoteAtMs = nowMs + HEARTBEAT_MS;
    this.roster.enterWrites();
    let next: Peer<C> | undefined;
    for (const peer of this.roster.present) {
      if (peer.outbox.missed !== NO_SLOTS && peer.isWell && peer.toldOf.atMs < (next?.toldOf.atMs ?? nowMs))
        next = peer;
    }
    if (next) next.isDueHeartbeat = true;
  }

  private successors(): readonly Peer<C>[] {
    const { present, selfId } = this.roster;
    if (this.ring.of !== present) {
      const sorted = [...present].sort((a, b) => (a.id < b.id ? -1 : 1));
      this.ring = {
        of: present,
        peers: [...sorted.filter(({ id }) => id > selfId), ...sorted.filter(({ id }) => id < selfId)],
      };
    }
    return this.ring.peers;
  }
}
