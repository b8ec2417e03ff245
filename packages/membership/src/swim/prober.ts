/**
 * SWIM's failure detector. Each interval it pings one member. After a third of the interval in silence it
 * pings again and asks three others to try. A helper that hears nothing says so, which tells a dead target
 * apart from a deaf prober.
 */
import { isLive, type Member } from "../member.js";
import type { Context } from "./context.js";
import type { LocalHealth } from "./local-health.js";
import type { Rumour } from "./packet.js";

const HELPERS = 3;
/** Requests beyond this go unanswered, which the asker takes as a sign of its own poor health. */
const MAX_RELAYS = 256;
/** Probes out of turn beyond this are skipped. The regular ones find the failure a little later. */
const MAX_PROBES = 8;

/** It is urgent if calls to the target have failed too, and every helper could be heard. */
type Accuse = (target: Rumour, isUrgent: boolean) => void;

interface Probe {
  readonly id: number;
  /** As it stood when the probe began, so that a failure never counts against a later word or process. */
  readonly target: Rumour;
  readonly isRegular: boolean;
  readonly askHelpersAtMs: number;
  failAtMs: number;
  /** The helpers that have not answered. Undefined until they are asked. */
  silentHelpers?: Set<string>;
  hasHelpers?: boolean;
}

interface Relay {
  readonly asker: Member;
  readonly askersProbe: number;
  readonly startedAtMs: number;
  isNacked: boolean;
}

export class Prober {
  private readonly context: Context;
  private readonly health: LocalHealth;
  private readonly accuse: Accuse;
  private readonly relays = new Map<number, Relay>();
  private readonly unanswered = new Map<number, Probe>();
  private nextProbeAtMs = 0;
  private lastId = 0;

  constructor(context: Context, health: LocalHealth, accuse: Accuse) {
    this.context = context;
    this.health = health;
    this.accuse = accuse;
  }

  tick(): void {
    const { nowMs } = this.context;
    let isBusy = false;
    for (const probe of this.unanswered.values()) {
      if (!probe.silentHelpers && nowMs >= probe.askHelpersAtMs) this.askHelpers(probe);
      if (nowMs >= probe.failAtMs) this.fail(probe);
      else isBusy ||= probe.isRegular;
    }
    if (!isBusy && nowMs >= this.nextProbeAtMs) {
      this.nextProbeAtMs = nowMs + this.intervalMs;
      const target = this.context.view.nextToProbe();
      if (target) this.begin(target, true);
    }
    this.expireRelays();
  }

  probeNow(name: string): void {
    const target = this.context.view.other(name);
    const probes = [...this.unanswered.values()];
    if (probes.length >= MAX_PROBES || probes.some((probe) => probe.target.member.name === name)) return;
    if (target && isLive(target.member)) this.begin(target, false);
  }

  /** Returns the number that the ack will carry. */
  ping(target: Member): number {
    this.lastId = (this.lastId + 1) >>> 0;
    this.context.send(target, { type: "ping", probe: this.lastId });
    return this.lastId;
  }

  onPingRequest(asker: Member, askersProbe: number, targetName: string): void {
    const target = this.context.view.other(targetName);
    if (!target) {
      this.context.send(asker, { type: "nack", probe: askersProbe });
    } else if (this.relays.size < MAX_RELAYS) {
      const relay = { asker, askersProbe, startedAtMs: this.context.nowMs, isNacked: false };
      this.relays.set(this.ping(target.member), relay);
    }
  }

  onAck(id: number): void {
    if (this.unanswered.delete(id)) this.health.improve();
    const relay = this.relays.get(id);
    if (relay) {
      this.relays.delete(id);
      this.context.send(relay.asker, { type: "ack", probe: relay.askersProbe });
    }
  }

  onNack(helper: Member, id: number): void {
    this.unanswered.get(id)?.silentHelpers?.delete(helper.name);
  }

  private get intervalMs(): number {
    return this.context.timing.probeIntervalMs * this.health.multiplier;
  }

  private begin(target: Rumour, isRegular: boolean): void {
    const { nowMs } = this.context;
    const id = this.ping(target.member);
    const times = { askHelpersAtMs: nowMs + this.intervalMs / 3, failAtMs: nowMs + this.intervalMs };
    this.unanswered.set(id, { id, target, isRegular, ...times });
  }

  private askHelpers(probe: Probe): void {
    const context = this.context;
    const target = probe.target.member;
    const helpers = context.view
      .pick(HELPERS + 1)
      .filter((member) => member.name !== target.name && member.state === "alive")
      .slice(0, HELPERS);
    probe.silentHelpers = new Set(helpers.map((helper) => helper.name));
    probe.hasHelpers = helpers.length > 0;
    // A late tick must not eat into the helpers' time.
    probe.failAtMs = Math.max(probe.failAtMs, context.nowMs + context.timing.probeIntervalMs / 2);
    context.send(target, { type: "ping", probe: probe.id });
    for (const helper of helpers) {
      context.send(helper, { type: "ping-request", probe: probe.id, target: target.name });
    }
  }

  private fail({ id, target, isRegular, hasHelpers, silentHelpers }: Probe): void {
    this.unanswered.delete(id);
    // Silence from one that has left or restarted meanwhile says nothing about anyone's health.
    if (!this.context.view.holdsLive(target.member)) return;
    this.health.worsen(hasHelpers ? silentHelpers?.size : 1);
    this.accuse(target, !isRegular && silentHelpers?.size === 0);
  }

  private expireRelays(): void {
    const { nowMs, timing } = this.context;
    for (const [id, relay] of this.relays) {
      const ageMs = nowMs - relay.startedAtMs;
      if (!relay.isNacked && ageMs >= timing.probeIntervalMs / 3) {
        relay.isNacked = true;
        this.context.send(relay.asker, { type: "nack", probe: relay.askersProbe });
      }
      // Kept after the nack, because an asker in poor health is still waiting for a late ack.
      if (ageMs >= timing.probeIntervalMs * 4) this.relays.delete(id);
    }
  }
}
