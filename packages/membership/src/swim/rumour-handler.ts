/**
 * Decides what a rumour does to the view, and whether to pass it on.
 *
 * We depart from SWIM in one way: hearsay never kills. Word that a live member is dead only shortens a
 * suspicion, and each member declares the death when its own wait is over. So one that was cut off, and
 * gave everyone up for dead, harms nobody when it is heard again.
 */
import { isLive, type Member, type MemberUpdate } from "../member.js";
import type { Context } from "./context.js";
import type { LocalHealth } from "./local-health.js";
import { outranks, restate, sameIncarnation, type Rumour } from "./packet.js";
import type { RumourQueue } from "./rumour-queue.js";
import { Suspicion } from "./suspicion.js";
import { MAX_MEMBERS } from "./view.js";

/** In a larger cluster, gossip brings an urgent suspicion to the rest. */
const MAX_ALERTED = 128;

export interface RumourHandlerParts {
  readonly queue: RumourQueue;
  readonly health: LocalHealth;
  /** Whether this member has lately been frozen for long enough to be given up for dead. */
  wasFrozen(): boolean;
  /** Pings a suspect. The ping carries the accusation, and the ack the refutation. */
  tell(suspect: Member): void;
  warn(message: string): void;
}

export class RumourHandler {
  private readonly context: Context;
  private readonly parts: RumourHandlerParts;
  /** Holds exactly the names that the view has as suspect. */
  private readonly suspicions = new Map<string, Suspicion>();

  constructor(context: Context, parts: RumourHandlerParts) {
    this.context = context;
    this.parts = parts;
  }

  /** `isHistory` marks a newcomer's first copy of the view, which is news to nobody else. */
  hear(rumour: Rumour, isHistory = false): void {
    const { view } = this.context;
    const { name, state } = rumour.member;
    if (name === view.self.member.name) return this.hearOfSelf(rumour);
    const held = this.restoreFields(rumour);
    if (!held) {
      // Otherwise members would keep reminding each other of those they had forgotten.
      if (isLive(rumour.member) || isHistory) this.accept(rumour, !isHistory);
    } else if (state === "dead" && isLive(held.member)) {
      if (outranks(rumour, held)) this.hearOfDeath(rumour, held);
    } else if (outranks(rumour, held)) {
      this.accept(rumour, true);
    } else if (state === "suspect" && sameIncarnation(rumour, held)) {
      if (this.suspicions.get(name)?.confirm(rumour.accuser)) this.parts.queue.add(rumour);
    }
  }

  /**
   * This member's own probe failed. The suspect is the first to hear. If it is urgent and is news, the others are
   * told directly, since gossip can take most of a second to reach the last of them.
   */
  accuse(target: Rumour, isUrgent: boolean): void {
    const { view } = this.context;
    const { name } = target.member;
    const isNews = !this.suspicions.has(name);
    this.hear(restate(target, "suspect", view.self.member.name));
    if (!this.suspicions.has(name)) return;
    this.parts.tell(target.member);
    if (!isUrgent || !isNews) return;
    for (const member of view.pick(MAX_ALERTED)) {
      if (member.name !== name) this.context.send(member, { type: "gossip" }, [view.other(name)!]);
    }
  }

  /** Changes this member's own record, and outranks all that was said of it before. */
  announce(change: MemberUpdate & Partial<Pick<Member, "state">>, after = this.context.view.self): void {
    const { view } = this.context;
    const member = { ...view.self.member, ...change, incarnation: after.member.incarnation + 1 };
    this.setSelf({ ...view.self, member });
  }

  tick(): void {
    const { view, nowMs, timing } = this.context;
    for (const [name, suspicion] of this.suspicions) {
      const suspect = view.other(name)!;
      if (!suspicion.hadLastCall && nowMs >= suspicion.deadlineMs - timing.probeIntervalMs) {
        // It may have refuted long ago, in packets that were all lost on the way here.
        suspicion.hadLastCall = true;
        this.parts.tell(suspect.member);
      } else if (nowMs >= suspicion.deadlineMs) {
        this.accept(restate(suspect, "dead"), true);
      }
    }
  }

  /** Returns what the view holds about the member, after filling in any fields that an older member dropped. */
  private restoreFields(rumour: Rumour): Rumour | undefined {
    const { view, nowMs } = this.context;
    const held = view.other(rumour.member.name);
    if (!held || held.member.protocol >= rumour.member.protocol || !sameIncarnation(rumour, held))
      return held;
    const restored = restate(rumour, held.member.state, held.accuser);
    view.setOther(restored, nowMs);
    return restored;
  }

  private accept(rumour: Rumour, isNews: boolean): void {
    const { view, nowMs, timing } = this.context;
    const { name, state } = rumour.member;
    if (!view.setOther(rumour, nowMs)) {
      return this.parts.warn(`Ignoring new members: a cluster holds at most ${MAX_MEMBERS}.`);
    }
    if (state === "suspect")
      this.suspicions.set(name, new Suspicion(rumour.accuser, view.size, nowMs, timing));
    else this.suspicions.delete(name);
    if (state === "left") for (const suspicion of this.suspicions.values()) suspicion.shrink(view.size);
    if (isNews) this.parts.queue.add(rumour);
  }

  private hearOfDeath(rumour: Rumour, held: Rumour): void {
    if (held.member.state !== "suspect" || !sameIncarnation(rumour, held)) {
      this.accept(restate(rumour, "suspect"), false);
      this.parts.tell(rumour.member);
    }
    this.suspicions.get(rumour.member.name)?.confirmFully();
  }

  private hearOfSelf(rumour: Rumour): void {
    const { self } = this.context.view;
    if (self.member.state === "left" || !outranks(rumour, self)) return;
    const other = rumour.member;
    if (other.boot === self.member.boot) {
      if (self.member.state === "dead") return;
      this.parts.health.worsen();
      // The refutation itself says so, or each waking of a node that keeps freezing would move slots to it.
      const isStalled = self.member.role === "node" && this.parts.wasFrozen();
      this.announce(isStalled ? { standby: "stalled" } : {}, rumour);
    } else if (!isLive(other) || other.address === self.member.address) {
      // That process is gone, and only its clock was ahead of ours.
      this.setSelf({ ...restate(self, "alive"), precedence: rumour.precedence + 1 });
    } else if (self.member.state === "alive") {
      this.context.view.setSelf(restate(self, "dead"));
      this.parts.warn(
        `A newer member at ${other.address} is also named ${JSON.stringify(other.name)}, so this one stands ` +
          "aside until that one is gone. Give each member its own name.",
      );
    }
  }

  private setSelf(rumour: Rumour): void {
    this.context.view.setSelf(rumour);
    this.parts.queue.add(rumour);
  }
}
