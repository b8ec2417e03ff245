/** Simulated nodes, the network between them, and callers whose every operation goes into a history. */
import { isLive, type Member } from "../../member.js";
import { place, type Placement } from "../../placement.js";
import type { Random } from "../../random.js";
import type { FakeClock } from "../../testing/fake-clock.js";
import { FakeCluster } from "../../testing/fake-cluster.js";
import { placeable } from "../assignment.js";
import { idOf } from "../peer-message.js";
import { CallNetwork } from "./call-network.js";
import { History, type Write } from "./history.js";
import { SimulatedNode, type Disk } from "./simulated-node.js";

/**
 * A way to break the protocol, to show that a check notices. The first three leave out one of its rules: waiting
 * for grants, noticing a pause, or discarding what was missed. With `waits` a node serves only while all its peers
 * answer, and with `forgets` it empties itself whenever it should discard anything.
 */
export type Sabotage = "grants" | "clock" | "discards" | "waits" | "forgets";

export type WriteKind = "set" | "delete" | "invalidate";

const MAX_PLACEMENTS = 256;

export class SimulatedCluster {
  readonly gossip: FakeCluster;
  readonly calls: CallNetwork<SimulatedNode>;
  readonly history = new History();
  /** Writes that were answered with a failure, which a router would send to the next owner. */
  readonly failed = new WeakSet<Write>();
  readonly slotCount: number;
  /** Two for each slot. */
  readonly keys: readonly number[];
  running: readonly SimulatedNode[] = [];
  replicas = 1;
  sabotage: Sabotage | undefined;
  pageGapMs = 5;
  /** What a change counts for in an outbox. A large figure makes outboxes overflow. */
  changeBytes = 100;
  trace: ((node: SimulatedNode, event: unknown) => void) | undefined;
  private readonly nodes = new Map<string, SimulatedNode>();
  private readonly placements = new Map<string, Placement<Member>>();
  private values = 0;

  constructor(seed: number, slotCount = 16) {
    this.gossip = new FakeCluster(seed);
    this.calls = new CallNetwork(this.clock, this.random, this.gossip.network, (name) =>
      this.nodes.get(name)!,
    );
    this.slotCount = slotCount;
    this.keys = Array.from({ length: 2 * slotCount }, (_, index) => index);
  }

  get clock(): FakeClock {
    return this.gossip.clock;
  }

  get random(): Random {
    return this.gossip.random;
  }

  slotOf(key: number): number {
    return key % this.slotCount;
  }

  start(name: string, seeds: readonly string[], disk?: Disk): SimulatedNode {
    const process = this.gossip.start(name, {
      seeds: seeds.map((seed) => `${seed}:7420`),
      standby: "joining",
    });
    const node = new SimulatedNode(this, process, disk);
    node.onWake = () => this.keys.forEach((key) => this.readAt(node, key));
    node.onStop = () => (this.running = this.running.filter((other) => other !== node));
    this.nodes.set(name, node);
    this.running = [...this.running, node];
    return node;
  }

  /** Starts `m0`, `m1` and so on, and waits until they serve. */
  form(size: number): SimulatedNode[] {
    const nodes = Array.from({ length: size }, (_, index) => this.start(`m${index}`, ["m0"]));
    this.settle();
    return nodes;
  }

  /** The real placement, worked out once for each set of nodes. */
  place(members: readonly Member[]): Placement<Member> {
    const nodes = placeable(members);
    const key = `${this.replicas} ${nodes.map(idOf).join()}`;
    if (!this.placements.has(key)) {
      if (this.placements.size >= MAX_PLACEMENTS) this.placements.clear();
      this.placements.set(key, place(nodes, this.replicas, this.slotCount));
    }
    return this.placements.get(key)!;
  }

  /** Stops gossip and calls between the two, as a cable that carries nothing from one to the other would. */
  cut(from: string, to: string): void {
    this.gossip.network.cut(`${from}:7420`, `${to}:7420`);
    this.calls.block(from, to);
    this.calls.block(to, from);
  }

  partition(side: readonly string[], otherSide: readonly string[]): void {
    for (const a of side) {
      for (const b of otherSide) {
        this.cut(a, b);
        this.cut(b, a);
      }
    }
  }

  heal(): void {
    this.gossip.network.heal();
    this.calls.heal();
  }

  /** The node that answers a request which `router` sends by its own view, after following any refusals. */
  route(router: SimulatedNode, key: number): SimulatedNode | undefined {
    let target = router.placement.owner(this.slotOf(key));
    for (let hops = 0; target && hops < 3; hops++) {
      const node = this.nodes.get(target.name)!;
      if (node !== router && this.calls.blockBetween(router.name, node.name)) return undefined;
      node.noteRequest();
      if (node.serves(key)) return node;
      const next = node.refusal(key);
      target = router.members.find(
        (member) => member.boot === next?.boot && isLive(member) && !member.standby,
      );
    }
    return undefined;
  }

  /** Asks every node, so that any that wrongly thinks itself the owner is found out. Says whether one hit. */
  read(key: number): boolean {
    return this.running.filter((node) => this.readAt(node, key)).length > 0;
  }

  /** Writes at the node, or at any that would take the write. Returns nothing if none would. */
  write(key: number, kind: WriteKind, at?: SimulatedNode): Write | undefined {
    // Callers are everywhere, so on each side of a partition one sends the key to that side's owner.
    for (const node of at ? [] : this.running)
      if (node.placement.owner(this.slotOf(key))?.boot === node.process.boot) node.noteRequest();
    const able = (at ? [at] : this.running).filter((node) =>
      kind === "invalidate" ? node.isAwake() && node.core.takesInvalidations : node.serves(key),
    );
    if (able.length === 0) return undefined;
    const node = able[Math.floor(this.random() * able.length)];
    const value = kind === "set" ? `v${++this.values}` : undefined;
    const write = this.history.write(`k${key}`, value, this.clock.nowMs);
    const answer = (acknowledged: boolean): void => {
      if (!acknowledged) return void this.failed.add(write);
      write.endMs = this.clock.nowMs;
      this.clock.after(1, () => this.read(key));
    };
    this.trace?.(node, { kind, key, value });
    if (kind === "invalidate") node.invalidate(key, answer);
    else node.write(key, value, answer);
    return write;
  }

  /** Whether `freshet status` on every node would list the running nodes as alive, and no others as live. */
  viewsAgree(): boolean {
    const { running } = this;
    const truth = new Map(running.map(({ gossip: { swim } }) => [swim.self.boot, swim.self.incarnation]));
    const isTrue = (member: Member): boolean =>
      member.state === "alive" && truth.get(member.boot) === member.incarnation;
    return running.every(({ members, core }) => {
      const live = members.filter(isLive);
      return (
        live.length === running.length &&
        live.every(isTrue) &&
        members.every((member) => core.isReconciledWith(member))
      );
    });
  }

  /** Waits until every key has exactly one node that serves it, and no entries are on the move. */
  settle(limitMs = 90_000): number {
    const isSettled = (): boolean =>
      this.running.every((node) => node.core.isWarm && node.core.isUnderstood) &&
      this.viewsAgree() &&
      this.keys.every((key) => this.running.filter((node) => node.serves(key)).length === 1);
    try {
      return this.clock.advanceUntil(isSettled, limitMs, 50);
    } catch (cause) {
      if (!String(cause).includes("Still false")) throw cause;
      throw new Error(`The cluster did not settle, and its views ${this.viewsAgree() ? "agree" : "differ"}`, {
        cause,
      });
    }
  }

  private readAt(node: SimulatedNode, key: number): boolean {
    if (!node.serves(key)) return false;
    const value = node.entries.get(key);
    if (value !== undefined) this.trace?.(node, { kind: "read", key, value });
    this.history.read(`k${key}`, value, this.clock.nowMs, this.clock.nowMs);
    return value !== undefined;
  }
}
