/**
 * One member's side of the gossip, with no I/O: events go in and effects come out. It follows Das, Gupta and
 * Motivala, "SWIM: Scalable Weakly-consistent Infection-style Process Group Membership Protocol", with
 * Lifeguard's three additions.
 *
 * A packet names the process it is for, and any other takes nothing from it and only says who it is. So a
 * restart or a reused address is noticed at the first probe, and a packet replayed elsewhere does nothing.
 */
import {
  completeUpdate,
  newMember,
  type Identity,
  type Member,
  type MemberUpdate,
  type Standing,
} from "../member.js";
import type { Random } from "../random.js";
import type { Context } from "./context.js";
import { Leaver } from "./leaver.js";
import { RumourHandler } from "./rumour-handler.js";
import { LocalHealth } from "./local-health.js";
import { Outbox } from "./outbox.js";
import type { Effect, Packet } from "./packet.js";
import { Prober } from "./prober.js";
import { RumourQueue } from "./rumour-queue.js";
import { Joiner } from "./joiner.js";
import { Strays } from "./strays.js";
import { Sync } from "./sync.js";
import { DEFAULT_TIMING, TICK_MS, type Timing } from "./timing.js";
import { View } from "./view.js";

const GOSSIP_FANOUT = 3;
const FORGET_INTERVAL_MS = 1_000;
/** A longer gap between events means that the member was frozen or starved. */
const PAUSE_MS = 4 * TICK_MS;

export interface SwimOptions {
  readonly cluster: string;
  readonly self: Identity;
  /** gRPC addresses. */
  readonly seeds?: readonly string[];
  readonly random: Random;
  readonly timing?: Partial<Timing>;
}

export class Swim {
  private readonly cluster: string;
  private readonly view: View;
  private readonly context: Context & { nowMs: number };
  private readonly queue = new RumourQueue();
  private readonly health = new LocalHealth();
  private readonly outbox: Outbox;
  private readonly rumourHandler: RumourHandler;
  private readonly prober: Prober;
  private readonly sync: Sync;
  private readonly joiner: Joiner;
  private readonly strays = new Strays((process) => this.view.holdsLive(process));
  private leaver: Leaver | undefined;
  private lastEventAtMs: number | undefined;
  /** Rises while the member is paused, and falls as fast while it runs. */
  private frozenMs = 0;
  private nextGossipAtMs = 0;
  private nextForgetAtMs = 0;
  private reported: { version: number; standing: Standing };

  constructor({ cluster, self, seeds = [], random, timing }: SwimOptions) {
    const view = new View({ member: newMember(self), precedence: self.boot, accuser: "" }, random);
    const outbox = new Outbox(cluster, view, this.queue);
    const send = outbox.send.bind(outbox);
    this.cluster = cluster;
    this.view = view;
    this.outbox = outbox;
    this.context = { timing: { ...DEFAULT_TIMING, ...timing }, random, view, nowMs: 0, send };
    this.rumourHandler = new RumourHandler(this.context, {
      queue: this.queue,
      health: this.health,
      wasFrozen: () => this.frozenMs >= this.context.timing.stallMs,
      tell: (suspect) => this.prober.ping(suspect),
      warn: (message) => outbox.add({ type: "warning", message }),
    });
    this.prober = new Prober(this.context, this.health, (target, isUrgent) =>
      this.rumourHandler.accuse(target, isUrgent),
    );
    this.sync = new Sync(this.context);
    this.joiner = new Joiner(this.context, (address) => outbox.knock(address));
    this.joiner.setSeeds(seeds, false);
    this.queue.add(view.self);
    this.reported = { version: view.version, standing: this.standing };
  }

  get self(): Member {
    return this.view.self.member;
  }

  get standing(): Standing {
    if (this.sync.hasWholeView) return "joined";
    return this.view.size > 1 || this.joiner.expectsOthers ? "seeking" : "alone";
  }

  /** Sentences about processes that fail to join. The same array until something changes. */
  get problems(): readonly string[] {
    return this.strays.problems;
  }

  /** Everyone by name, with this member and the lately departed. The same array until something changes. */
  members(): readonly Member[] {
    return this.view.members();
  }

  /** Call it every `TICK_MS`. `nowMs` may start anywhere. */
  tick(nowMs: number): readonly Effect[] {
    this.advance(nowMs);
    if (this.self.state === "left") {
      this.leaver?.tick();
    } else {
      this.prober.tick();
      this.rumourHandler.tick();
      this.joiner.tick();
      this.sync.tick();
      this.gossip();
      this.forget();
      for (const message of this.strays.tick(this.context.nowMs))
        this.outbox.add({ type: "warning", message });
    }
    return this.effects();
  }

  receive(packet: Packet, nowMs: number): readonly Effect[] {
    this.advance(nowMs);
    if (packet.cluster !== this.cluster) this.refuse(packet);
    else if (packet.recipientBoot !== this.self.boot || packet.message.type === "knock") this.greet(packet);
    else this.handle(packet);
    return this.effects();
  }

  update(update: MemberUpdate, nowMs: number): readonly Effect[] {
    this.advance(nowMs);
    if (this.self.state !== "left") {
      this.rumourHandler.announce(completeUpdate(this.self, update));
      this.gossip();
    }
    return this.effects();
  }

  /** Probes a member ahead of its turn, because something else suggests that it has failed. */
  probe(name: string, nowMs: number): readonly Effect[] {
    this.advance(nowMs);
    if (this.self.state !== "left") this.prober.probeNow(name);
    return this.effects();
  }

  /** Replaces the seeds. `hasUnresolved` says that a name gave no address, so there may be more. */
  setSeeds(addresses: readonly string[], hasUnresolved = false): readonly Effect[] {
    this.joiner.setSeeds(addresses, hasUnresolved);
    return this.effects();
  }

  /** Keep the events coming until the `left` effect. */
  leave(nowMs: number): readonly Effect[] {
    this.advance(nowMs);
    if (this.self.state !== "left") {
      this.rumourHandler.announce({ state: "left" });
      this.leaver = new Leaver(this.context, (witness) => this.prober.ping(witness));
      this.leaver.tick();
    }
    return this.effects();
  }

  private advance(nowMs: number): void {
    const gapMs = Math.max(0, nowMs - (this.lastEventAtMs ?? nowMs));
    this.lastEventAtMs = nowMs;
    // After a pause the answers are waiting in the socket, and must be read before anything times out.
    this.context.nowMs += gapMs > PAUSE_MS ? TICK_MS : gapMs;
    if (gapMs > PAUSE_MS) this.health.worsen();
    const frozenMs = this.frozenMs + (gapMs > PAUSE_MS ? gapMs : -gapMs);
    this.frozenMs = Math.max(0, Math.min(frozenMs, 2 * this.context.timing.stallMs));
  }

  private refuse({ cluster, sender }: Packet): void {
    const message =
      `Refused gossip from ${sender.member.address}: it belongs to the cluster ${JSON.stringify(cluster)}, ` +
      `and this is ${JSON.stringify(this.cluster)}.`;
    this.outbox.add({ type: "warning", message });
  }

  private greet({ sender: { member }, message }: Packet): void {
    const dialled = message.type === "knock" ? message.dialled : "";
    if (member.name === this.self.name && member.boot === this.self.boot)
      return this.joiner.found(dialled, member);
    if (message.type === "knock") this.strays.knocked(member, this.context.nowMs);
    if (message.type !== "greeting") this.outbox.send(member, { type: "greeting", dialled }, []);
  }

  private handle({ sender, message, rumours }: Packet): void {
    const from = sender.member;
    const isStranger = !this.view.holdsLive(from);
    const isHistory = message.type === "sync-reply" && !this.sync.hasWholeView;
    this.rumourHandler.hear(sender);
    for (const rumour of rumours) this.rumourHandler.hear(rumour, isHistory);

    switch (message.type) {
      case "greeting":
        this.joiner.found(message.dialled, from);
        if (isStranger && from.state !== "left") this.sync.begin(from);
        return;
      case "ping":
        return this.outbox.send(from, { type: "ack", probe: message.probe });
      case "ping-request":
        return this.prober.onPingRequest(from, message.probe, message.target);
      case "ack":
        this.leaver?.onAck(message.probe);
        return this.prober.onAck(message.probe);
      case "nack":
        return this.prober.onNack(from, message.probe);
      case "sync":
        return this.sync.onSync(from, message);
      case "sync-reply":
        return this.sync.onReply(from, message);
    }
  }

  private gossip(): void {
    const { nowMs, timing } = this.context;
    if (nowMs < this.nextGossipAtMs || this.queue.isEmpty) return;
    this.nextGossipAtMs = nowMs + timing.gossipIntervalMs;
    for (const member of this.view.pick(GOSSIP_FANOUT)) {
      if (!this.queue.isEmpty) this.outbox.send(member, { type: "gossip" });
    }
  }

  private forget(): void {
    const { nowMs, timing } = this.context;
    if (nowMs < this.nextForgetAtMs) return;
    this.nextForgetAtMs = nowMs + FORGET_INTERVAL_MS;
    for (const { member, sinceMs } of this.view.departed()) {
      if (nowMs - sinceMs < (member.state === "dead" ? timing.forgetDeadMs : timing.forgetLeftMs)) continue;
      this.view.forget(member.name);
      this.queue.drop(member.name);
    }
  }

  private effects(): Effect[] {
    const { version } = this.view;
    const { standing } = this;
    if (version !== this.reported.version || standing !== this.reported.standing) {
      this.reported = { version, standing };
      this.outbox.add({ type: "changed" });
    }
    if (this.leaver?.isOver) {
      this.leaver = undefined;
      this.outbox.add({ type: "left" });
    }
    return this.outbox.drain();
  }
}
