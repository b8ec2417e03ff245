/**
 * Refresh for one namespace, as a node and the simulator both use it. The holder of the entries reports what
 * happens to them by their ids, and asks for the best candidate whenever the origin has room.
 *
 * Each followed entry has a row in a table of the namespace's own, so other entries cost nothing. The order
 * knows entries by their rows.
 *
 * Every call ignores an id that is not followed, except `loaded` and `adopt`, which start following it.
 */
import { NONE } from "@freshet/engine";
import { ageTemperature } from "./buckets/age-temperature.js";
import { BucketOrder } from "./buckets/bucket-order.js";
import { CyclicOrder } from "./buckets/cyclic.js";
import { flushOrder } from "./buckets/flush.js";
import { ExpectedGainOrder } from "./gain/expected-gain.js";
import { type OutcomeListener, Outcomes } from "./outcomes.js";
import { PackedRows } from "./packed-rows.js";
import type {
  AgeTemperatureGrid,
  Candidate,
  Demand,
  Lifetimes,
  OrderContext,
  RefreshOrder,
  RefreshOrderName,
  RefreshSettings,
} from "./refresh-order.js";
import { Stamps } from "./stamps.js";

export interface EntryHolder extends Lifetimes, OutcomeListener {
  /** No more entries than this are ever followed. */
  readonly maxEntries: number;
  /** How many namespaces the holder refreshes. They share a bound on the memory used for learning. */
  orderCount(): number;
  /** Removes an entry that is of no more use. It is no longer followed. */
  drop(id: number): void;
  /** Hears how much the memory in use has grown or shrunk. */
  reserve(deltaBytes: number): void;
}

const BUILDERS: Record<Exclude<RefreshOrderName, "none">, (context: OrderContext) => RefreshOrder> = {
  "expected-gain": (context) => new ExpectedGainOrder(context),
  "age-temperature": ({ table, settings }) =>
    new BucketOrder(table, settings, ageTemperature(settings.ttlMs)),
  cyclic: ({ table, settings }) => new CyclicOrder(table, settings),
  flush: ({ table, settings }) => flushOrder(table, settings.ttlMs),
};

/** The entries that a search for candidates may first bring up to date. */
const MAX_CATCH_UP = 500;
const STAMP_REACH_TTLS = 64;

export class FollowedEntries {
  private readonly holder: EntryHolder;
  private readonly rows: PackedRows;
  private readonly outcomes: Outcomes;
  private readonly order: RefreshOrder;
  private reservedBytes = 0;
  private sweptAtMs = NaN;

  constructor(name: Exclude<RefreshOrderName, "none">, settings: RefreshSettings, holder: EntryHolder) {
    if (!(settings.ttlMs > 0 && Number.isFinite(settings.ttlMs))) {
      throw new RangeError(`The refresh order "${name}" needs a TTL, not ${settings.ttlMs} ms.`);
    }
    this.holder = holder;
    this.rows = new PackedRows(holder.maxEntries, (from, to) => this.order.moved(from, to));
    const { table, ids } = this.rows;
    const stamps = new Stamps(Math.max(STAMP_REACH_TTLS * settings.ttlMs, settings.idleMs ?? 0));
    const outcomes = (this.outcomes = new Outcomes(table, stamps, settings.ttlMs, holder));
    const lifetimes: Lifetimes = {
      loadedAtMs: (row) => holder.loadedAtMs(ids[row]),
      freshUntilMs: (row) => holder.freshUntilMs(ids[row]),
    };
    this.order = BUILDERS[name]({
      table,
      settings,
      stamps,
      outcomes,
      lifetimes,
      orderCount: () => holder.orderCount(),
    });
  }

  get size(): number {
    return this.rows.count;
  }

  /** How long past its expiry the holder should keep an entry at most. */
  get retainMs(): number {
    return this.order.retainMs;
  }

  follows(id: number): boolean {
    return this.rows.rowOf(id) !== NONE;
  }

  /** The origin's answer has just been stored. For an entry that is new, this also counts the read that missed. */
  loaded(id: number, isAskedFor: boolean, degradation = 0): void {
    const isNew = !this.follows(id);
    const row = this.store(id, degradation);
    const nowMs = this.holder.loadedAtMs(id);
    const ttlMs = this.holder.freshUntilMs(id) - nowMs;
    if (isNew || isAskedFor) this.outcomes.missed(row, isNew, ttlMs, nowMs);
    else this.outcomes.refreshed(row);
    if (isNew) this.order.read(row, nowMs, nowMs, ttlMs);
  }

  /** Follows an entry that was loaded elsewhere. Without its demand, it is not refreshed until it is read. */
  adopt(id: number, nowMs: number, degradation = 0, demand?: Demand): void {
    const row = this.store(id, degradation);
    this.outcomes.arrived(row, this.holder.freshUntilMs(id) - nowMs, nowMs);
    if (demand && demand.visits > 0 && demand.idleMs >= 0) this.order.importDemand(row, demand, nowMs);
  }

  /** A caller asked for the entry, fresh or expired. Returns whether it is followed. */
  read(id: number, nowMs: number): boolean {
    const row = this.rows.rowOf(id);
    if (row === NONE) return false;
    const loadedAtMs = this.holder.loadedAtMs(id);
    const ttlMs = this.holder.freshUntilMs(id) - loadedAtMs;
    if (nowMs - loadedAtMs < ttlMs) this.outcomes.hit(row, nowMs - loadedAtMs, ttlMs, nowMs);
    this.order.read(row, nowMs, loadedAtMs, ttlMs);
    return true;
  }

  removed(id: number): void {
    const row = this.rows.rowOf(id);
    if (row === NONE) return;
    this.order.removed(row);
    this.free(row);
  }

  /** The entry has a new id. */
  moved(from: number, to: number): void {
    this.rows.rename(from, to);
    this.account();
  }

  /** The entry most worth refreshing. It stays the best until `started` is called. */
  best(nowMs: number): Candidate | undefined {
    this.catchUp(nowMs);
    const candidate = this.order.best(nowMs);
    return candidate && { id: this.rows.ids[candidate.id], score: candidate.score };
  }

  /** Takes the entry out of the running until `loaded`, `failed` or `removed`, one of which must follow. */
  started(id: number): void {
    const row = this.rows.rowOf(id);
    if (row !== NONE) this.order.started(row);
  }

  failed(id: number, nowMs: number): void {
    const row = this.rows.rowOf(id);
    if (row !== NONE) this.order.failed(row, nowMs);
  }

  /** How long a successful load of this namespace took, from asking to the answer. */
  timed(durationMs: number): void {
    this.order.timed?.(durationMs);
  }

  /** Moves time on for at most `limit` entries, and returns whether work is left. Call it often. */
  sweep(nowMs: number, limit: number): boolean {
    this.sweptAtMs = nowMs;
    this.outcomes.fade(nowMs);
    return this.order.sweep(nowMs, limit, (row) => {
      const id = this.rows.ids[row];
      this.free(row);
      this.holder.drop(id);
    });
  }

  /** Adds the number of candidates to `histogram[scoreBin(score)]`. */
  countCandidates(nowMs: number, histogram: number[] | Uint32Array): void {
    this.catchUp(nowMs);
    this.order.countCandidates(nowMs, histogram);
  }

  grid(nowMs: number): AgeTemperatureGrid {
    return this.order.grid(nowMs);
  }

  exportDemand(id: number, nowMs: number): Demand | undefined {
    const row = this.rows.rowOf(id);
    return row === NONE ? undefined : this.order.exportDemand(row, nowMs);
  }

  /** When an entry that is not followed would become a candidate if it were adopted, or Infinity. */
  dueAtMs(demand: Demand, loadedAtMs: number, ttlMs: number, nowMs: number): number {
    return this.order.dueAtMs(demand, loadedAtMs, ttlMs, nowMs);
  }

  private catchUp(nowMs: number): void {
    if (nowMs !== this.sweptAtMs) this.sweep(nowMs, MAX_CATCH_UP);
  }

  private store(id: number, degradation: number): number {
    let row = this.rows.rowOf(id);
    if (row === NONE) {
      row = this.rows.add(id);
      this.account();
    }
    const loadedAtMs = this.holder.loadedAtMs(id);
    this.order.stored(row, loadedAtMs, this.holder.freshUntilMs(id) - loadedAtMs, degradation);
    return row;
  }

  /** For a row that the order has let go of. */
  private free(row: number): void {
    this.outcomes.replaced(row);
    this.rows.free(row);
    this.account();
  }

  private account(): void {
    const bytes = this.rows.bytes + (this.order.extraBytes ?? 0);
    if (bytes !== this.reservedBytes) this.holder.reserve(bytes - this.reservedBytes);
    this.reservedBytes = bytes;
  }
}
