/** A node made of the real gossip and ownership cores, with a Map for a store and a fake network for sockets. */
import type { Member, MemberUpdate } from "../../member.js";
import type { Placement } from "../../placement.js";
import { DEFAULT_TIMING } from "../../swim/timing.js";
import type { FakeProcess } from "../../testing/fake-cluster.js";
import { SlotOwnership } from "../ownership.js";
import type { OwnershipEffect, PeerMessage, Process, Pull } from "../peer-message.js";
import { listSlots, SlotFlags, type SlotSet } from "../slot-set.js";
import { DRAIN_PATIENCE_MS, GOODBYE_MS, OWNERSHIP_TICK_MS } from "../timing.js";
import type { Checkpoint } from "../warm-restart.js";
import type { SimulatedCluster } from "./simulated-cluster.js";

interface Change {
  readonly slot: number;
  readonly key: number;
  readonly value?: string;
}

type Answer = (acknowledged: boolean) => void;

export interface Disk {
  readonly checkpoint: Checkpoint;
  readonly entries: Map<number, string>;
}

export class SimulatedNode {
  readonly entries = new Map<number, string>();
  readonly core: SlotOwnership<Change>;
  readonly gossip: FakeProcess;
  readonly process: Process;
  isRunning = true;
  isSilent = false;
  /** Gossip's view as the serving thread has it, which is what a status call would show. */
  members: readonly Member[] = [];
  placement: Placement<Member>;
  /** Runs as the node wakes from a pause, before its timers and sockets have had a turn. */
  onWake: (() => void) | undefined;
  onStop: (() => void) | undefined;
  private readonly cluster: SimulatedCluster;
  /** The entries that the last run saved, until they are admitted. */
  private readonly hidden: Map<number, string>;
  private readonly stopTicking: () => void;
  private served: { readonly slots: SlotSet; readonly flags: SlotFlags } | undefined;
  private backlog: (() => void)[] | undefined;
  private hiddenMs = 0;

  constructor(cluster: SimulatedCluster, gossip: FakeProcess, disk?: Disk) {
    this.cluster = cluster;
    this.hidden = new Map(disk?.entries);
    this.gossip = gossip;
    this.process = gossip.swim.self;
    this.placement = cluster.place([]);
    const options = { self: this.process, slotCount: cluster.slotCount, checkpoint: disk?.checkpoint };
    this.core = new SlotOwnership(options, this.nowMs);
    gossip.onChange = () => this.run(() => this.observe());
    const tick = (): unknown => this.backlog ?? this.perform(this.core.tick(this.nowMs));
    this.stopTicking = cluster.clock.every(OWNERSHIP_TICK_MS, tick, cluster.random() * OWNERSHIP_TICK_MS);
    this.observe();
  }

  get name(): string {
    return this.process.name;
  }

  get isPaused(): boolean {
    return this.backlog !== undefined;
  }

  private get nowMs(): number {
    return this.cluster.clock.nowMs - this.hiddenMs;
  }

  /** Makes the check that comes before each batch of requests. */
  isAwake(): boolean {
    if (!this.isRunning || this.isPaused) return false;
    if (this.nowMs >= this.core.awakeUntilMs) this.perform(this.core.tick(this.nowMs));
    return true;
  }

  serves(key: number): boolean {
    const { cluster, core } = this;
    if (!this.isAwake()) return false;
    const slots = cluster.sabotage === "grants" ? core.claims.claimed : core.claims.serving;
    if (slots !== this.served?.slots) this.served = { slots, flags: new SlotFlags(cluster.slotCount, slots) };
    return this.served.flags.has(cluster.slotOf(key)) && (cluster.sabotage !== "waits" || core.isUnderstood);
  }

  /** The node that it would name in refusing a request for the key, or nothing if the request would wait. */
  refusal(key: number): Process | undefined {
    return !this.isAwake() || this.includes(this.core.expected, key)
      ? undefined
      : this.core.ownerOf(this.cluster.slotOf(key));
  }

  noteRequest(): void {
    if (!this.isPaused) this.core.requested(this.nowMs);
  }

  write(key: number, value: string | undefined, answer: Answer): void {
    const change = { slot: this.cluster.slotOf(key), key, value };
    this.core.requested(this.nowMs);
    this.store(change);
    if (!this.core.wrote(change.slot)) return answer(true);
    this.core.copy(change, this.cluster.changeBytes, once(answer));
    this.perform(this.core.flush(this.nowMs));
  }

  /** Invalidates a tag that only this key has. */
  invalidate(key: number, answer: Answer): void {
    this.store({ slot: this.cluster.slotOf(key), key });
    this.core.invalidate("", String(key), once(answer));
    this.perform(this.core.flush(this.nowMs));
  }

  /** Gossip has a thread of its own, which a blocked serving thread does not stop. */
  pause(durationMs: number, withGossip = true): void {
    if (this.backlog || !this.isRunning) return;
    const { clock } = this.cluster;
    const backlog: (() => void)[] = (this.backlog = []);
    if (withGossip) this.gossip.pause(durationMs);
    else if (durationMs > DEFAULT_TIMING.stallMs)
      clock.after(DEFAULT_TIMING.stallMs, () => this.tell({ standby: "stalled" }));
    clock.after(durationMs, () => {
      this.backlog = undefined;
      if (this.cluster.sabotage === "clock") this.hiddenMs += durationMs;
      this.onWake?.();
      for (const task of backlog) this.run(task);
    });
  }

  crash(isSilent = this.process.boot % 3 === 0): void {
    if (!this.isRunning) return;
    this.gossip.crash();
    this.isSilent = isSilent;
    this.end();
  }

  /** Drains as a server does, then stops and hands over what it would leave on disk. */
  leave(then: (disk: Disk) => void): void {
    const { core, cluster } = this;
    this.perform(core.drain(this.nowMs));
    this.tell({ draining: true });
    this.waitUntil(
      () => core.isDrained(this.nowMs),
      DRAIN_PATIENCE_MS,
      () => {
        this.perform(core.retire(this.nowMs));
        this.waitUntil(
          () => core.isUnderstood,
          GOODBYE_MS,
          () => {
            const checkpoint = core.stop(this.nowMs);
            this.end();
            this.gossip.leave();
            cluster.clock.after(200, () => {
              if (cluster.gossip.running.includes(this.gossip)) this.gossip.crash();
              then({ checkpoint, entries: this.entries });
            });
          },
        );
      },
    );
  }

  /** Runs the task on the node's serving thread, as soon as that runs. */
  run(task: () => void): void {
    if (this.backlog) this.backlog.push(task);
    else if (this.isRunning) task();
  }

  private waitUntil(condition: () => boolean, limitMs: number, then: () => void): void {
    const { clock } = this.cluster;
    const giveUpAtMs = clock.nowMs + limitMs;
    const stopWaiting = clock.every(10, () => {
      if (!this.isRunning) return stopWaiting();
      if (this.isPaused || !(condition() || clock.nowMs > giveUpAtMs)) return;
      stopWaiting();
      then();
    });
  }

  private end(): void {
    this.isRunning = false;
    this.stopTicking();
    this.onStop?.();
  }

  private includes(slots: SlotSet, key: number): boolean {
    return ((slots >> BigInt(this.cluster.slotOf(key))) & 1n) === 1n;
  }

  private keysOf(slots: SlotSet): number[] {
    return listSlots(slots).flatMap((slot) => [slot, slot + this.cluster.slotCount]);
  }

  private observe(): void {
    const { swim } = this.gossip;
    this.members = swim.members();
    this.placement = this.cluster.place(this.members);
    const view = { members: this.members, standing: swim.standing, placement: this.placement };
    this.perform(this.core.observe(view, this.nowMs));
  }

  private tell(update: MemberUpdate): void {
    this.gossip.command((swim, nowMs) => swim.update(update, nowMs));
  }

  private store({ slot, key, value }: Change): void {
    this.core.copies.noteWrite(slot, String(key));
    this.hidden.delete(key);
    if (value === undefined) this.entries.delete(key);
    else this.entries.set(key, value);
  }

  private perform(effects: readonly OwnershipEffect<Change>[]): void {
    for (const effect of effects) {
      this.cluster.trace?.(this, effect);
      if (effect.type === "send") this.send(effect.to, effect.message);
      else if (effect.type === "apply") this.store(effect.change);
      else if (effect.type === "erase") this.store({ ...effect.change, value: undefined });
      else if (effect.type === "invalidate") this.invalidateHere(Number(effect.invalidation.tag));
      else if (effect.type === "discard") this.discard(effect.slots);
      else if (effect.type === "pull") this.pull(effect.pull, this.keysOf(effect.pull.slots));
      else if (effect.type === "admit") this.admit(effect.slots);
      else if (effect.type === "standby") this.tell({ standby: effect.standby });
      else if (effect.type === "probe") this.gossip.command((swim, nowMs) => swim.probe(effect.name, nowMs));
    }
  }

  private invalidateHere(key: number): void {
    this.store({ slot: this.cluster.slotOf(key), key });
  }

  private discard(slots: SlotSet): void {
    const { sabotage } = this.cluster;
    if (sabotage === "forgets") this.entries.clear();
    else if (sabotage !== "discards") for (const key of this.keysOf(slots)) this.entries.delete(key);
  }

  private admit(slots: SlotSet): void {
    for (const key of this.keysOf(slots)) {
      const value = this.hidden.get(key);
      if (value !== undefined && !this.entries.has(key)) this.entries.set(key, value);
    }
  }

  private send(to: Process, message: PeerMessage<Change>): void {
    this.cluster.calls.call(
      this,
      to,
      (peer) => peer.perform(peer.core.receive(message, peer.nowMs)),
      (outcome) => this.perform(this.core.sent(to, message, outcome, this.nowMs)),
    );
  }

  /** A few keys a call, so that writes and faults land in the middle of a move. */
  private pull(pull: Pull, keys: readonly number[], triesLeft = 5): void {
    const { cluster, core } = this;
    if (pull.slots === 0n) return;
    if (keys.length === 0 || triesLeft === 0)
      return this.perform(core.pulled(pull, triesLeft > 0, this.nowMs));
    const size = Math.max(3, cluster.slotCount >> 4);
    let page: (readonly [number, string | undefined])[] = [];
    const read = (source: SimulatedNode): unknown =>
      (page = keys.slice(0, size).map((key) => [key, source.entries.get(key)]));
    cluster.calls.call(this, pull.from, read, (outcome) => {
      if (outcome !== "delivered") return this.pull(pull, keys, triesLeft - 1);
      this.isAwake();
      for (const [key, value] of page) {
        const isWanted =
          core.copies.accepts(pull, cluster.slotOf(key), String(key)) && !this.entries.has(key);
        if (isWanted && value !== undefined) this.entries.set(key, value);
      }
      cluster.clock.after(cluster.pageGapMs, () => this.run(() => this.pull(pull, keys.slice(size))));
    });
  }
}

/** Only the first word on a write counts. */
function once(answer: Answer): Answer {
  let isSettled = false;
  return (acknowledged) => {
    if (!isSettled) answer(acknowledged);
    isSettled = true;
  };
}
