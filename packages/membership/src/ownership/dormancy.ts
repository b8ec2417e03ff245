/**
 * Decides whether a node may have slots at all. One that is on standby, by its own judgement or in gossip, may have
 * them only as a last resort.
 */
import type { Member, Standby } from "../member.js";
import type { Health } from "./health.js";
import type { Change } from "./peer-message.js";
import type { Roster } from "./roster.js";

export class Dormancy<C extends Change> {
  /** A dormant node is a candidate for nothing. It keeps its entries hidden, for when it is given slots again. */
  isDormant = true;
  /** Whether it is dormant only for want of a caller, and will serve at the tick after one comes. */
  awaitsCaller = false;
  private readonly roster: Roster<C>;
  private readonly health: Health<C>;
  /** The standby that gossip shows for this node, and the one that it was last asked to show. */
  private shown: Standby = "joining";
  private asked: Standby = "joining";

  constructor(roster: Roster<C>, health: Health<C>) {
    this.roster = roster;
    this.health = health;
  }

  follow(self: Member): void {
    if (self.standby !== this.shown) this.shown = this.asked = self.standby;
  }

  /** The standby that gossip should show from now on, or undefined if it has been told. */
  takeNews(): Standby | undefined {
    return this.health.standby === this.asked ? undefined : (this.asked = this.health.standby);
  }

  /** `hasSlots` says that the node serves some, or that placement gives it some. */
  update({ isRetired, hasSlots }: { isRetired: boolean; hasSlots: boolean }, nowMs: number): void {
    const { health, roster } = this;
    const isStandby = health.standby !== "" || this.shown !== "";
    // Gossip may have yet to hear of a better node, so the peers' own word counts too.
    const isLastResort =
      isStandby &&
      hasSlots &&
      health.standby !== "joining" &&
      !roster.present.some((peer) => peer.isActive && !peer.status.isStandby);
    // Slots that it held behind a broken link would be discarded everywhere if the link mended only for a moment.
    this.awaitsCaller = isLastResort && health.isCutOff(nowMs);
    const wasDormant = this.isDormant;
    this.isDormant = isRetired || this.awaitsCaller || (isStandby && !isLastResort);
    // Answers that it missed while it was sick say nothing against its peers.
    if (wasDormant && !this.isDormant) for (const peer of roster.present) peer.restartTimers(nowMs);
  }
}
