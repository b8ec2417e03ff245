/**
 * The host that a policy and a refresh order have in a node, without the values. An entry's id is its key's
 * number in the trace. Every entry has the same TTL, so a queue in order of loading stands in for the wheel.
 */
import { LinkedLists, mix32, NONE, type Policy, type PolicyFactory, seededRandom } from "@freshet/engine";
import {
  type RefreshOrder,
  type RefreshOrderName,
  RefreshOrders,
  type RefreshSettings,
} from "@freshet/refresher/order";
import { FixedColumns } from "./fixed-columns.js";

export interface Capacity {
  readonly amount: number;
  readonly unit: "entries" | "bytes";
}

export interface CacheSetup {
  /** Without a policy and a capacity, the cache is unbounded. */
  readonly policy?: PolicyFactory;
  readonly capacity?: Capacity;
  /** Without it, nothing expires. */
  readonly freshness?: RefreshSettings & { readonly order: RefreshOrderName };
  /** Varies the keys' hashes and the policy's random numbers. */
  readonly seed?: number;
}

export const MISS = -1;

export class SimulatedCache {
  size = 0;
  private readonly policy: Policy | undefined;
  private readonly order: RefreshOrder;
  private readonly room: number;
  private readonly weighsBytes: boolean;
  private readonly ttlMs: number;
  /** 0 for a key that is not in the cache. */
  private readonly weights: Uint32Array;
  private readonly loadedAtMs: Float64Array;
  private readonly byLoadTime: LinkedLists | undefined;
  private readonly hashOf: (id: number) => number;
  private used = 0;
  private nowMs = 0;

  constructor(keyCount: number, { policy, capacity, freshness, seed = 0 }: CacheSetup) {
    const columns = new FixedColumns(keyCount);
    this.weights = new Uint32Array(keyCount);
    this.loadedAtMs = new Float64Array(keyCount);
    this.ttlMs = freshness?.ttlMs ?? Infinity;
    this.byLoadTime = freshness && new LinkedLists(columns);
    this.order = new RefreshOrders(columns).create(
      freshness?.order ?? "none",
      freshness ?? { ttlMs: Infinity },
    );
    this.room = (policy && capacity?.amount) ?? Infinity;
    this.weighsBytes = capacity?.unit === "bytes";
    const salt = mix32(seed + 1);
    this.hashOf = (id) => mix32(id ^ salt);
    this.policy =
      capacity &&
      policy?.({
        capacity: capacity.amount,
        unit: capacity.unit,
        columns,
        random: seededRandom(seed),
        hashOf: this.hashOf,
        weightOf: (id) => this.weights[id],
        nowMs: () => this.nowMs,
      });
  }

  /** Reads through the cache. Returns the age of the answer in milliseconds, or MISS. */
  fetch(id: number, sizeBytes: number, nowMs: number): number {
    this.advance(nowMs);
    let ageMs = MISS;
    if (this.weights[id] === 0) {
      this.policy?.miss?.(this.hashOf(id));
      this.insert(id, this.weighsBytes ? sizeBytes : 1);
    } else {
      this.policy?.access(id);
      if (nowMs - this.loadedAtMs[id] < this.ttlMs) ageMs = nowMs - this.loadedAtMs[id];
      else this.reload(id);
    }
    this.order.read(id, nowMs);
    return ageMs;
  }

  /** Does what a node does each tick, and returns how much of the budget it spent on refreshes. */
  tick(nowMs: number, budget: number): number {
    this.advance(nowMs);
    this.order.sweep(nowMs, Infinity, (id) => this.remove(id));
    for (let spent = 0; spent < budget; spent++) {
      const candidate = this.order.best(nowMs);
      if (!candidate) return spent;
      this.order.started(candidate.id);
      this.reload(candidate.id);
    }
    return budget;
  }

  private advance(nowMs: number): void {
    this.nowMs = nowMs;
    if (!this.byLoadTime) return;
    const deadlineMs = nowMs - this.ttlMs - this.order.retainMs;
    for (let id; (id = this.byLoadTime.first(0)) !== NONE && this.loadedAtMs[id] <= deadlineMs;)
      this.remove(id);
  }

  private insert(id: number, weight: number): void {
    const { policy } = this;
    if (weight > this.room || policy?.admit(this.hashOf(id), weight) === false) return;
    while (policy && this.used + weight > this.room) this.forget(policy.evict());
    this.weights[id] = weight;
    this.used += weight;
    this.size++;
    policy?.insert(id);
    this.byLoadTime?.pushLast(0, id);
    this.stamp(id);
  }

  /** The value is taken to keep its size, so the policy has nothing to hear. */
  private reload(id: number): void {
    this.byLoadTime?.moveToLast(0, id);
    this.stamp(id);
  }

  private stamp(id: number): void {
    this.loadedAtMs[id] = this.nowMs;
    this.order.stored(id, this.nowMs, this.ttlMs);
  }

  private remove(id: number): void {
    this.policy?.remove(id);
    this.forget(id);
  }

  private forget(id: number): void {
    this.order.removed(id);
    this.byLoadTime?.remove(id);
    this.used -= this.weights[id];
    this.weights[id] = 0;
    this.size--;
  }
}
