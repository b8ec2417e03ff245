/**
 * The eviction order of one namespace that has a `maxMemory`. It stands beside the store's policy, which cannot name
 * a victim within one namespace, and runs SIEVE over a table of its own. So other namespaces pay nothing for it.
 */
import { createPolicy, NONE, type Policy, seededRandom, type Store } from "@freshet/engine";
import { PackedRows } from "@freshet/refresher/order";

export class MemoryCap {
  limitBytes: number;
  private readonly store: Store;
  private readonly rows: PackedRows;
  private readonly order: Policy;
  private reservedBytes = 0;

  constructor(store: Store, limitBytes: number) {
    this.store = store;
    this.limitBytes = limitBytes;
    this.rows = new PackedRows(store.maxEntries, (from, to) => this.order.move(from, to));
    this.order = createPolicy({ policy: "sieve" })({
      capacity: Infinity,
      unit: "entries",
      columns: this.rows.table,
      random: seededRandom(1),
      hashOf: (row) => store.hashOf(this.rows.ids[row]),
      weightOf: () => 1,
      nowMs: () => 0,
    });
  }

  /** Ignores an entry that is in the order already. */
  add(id: number): void {
    if (this.rows.rowOf(id) !== NONE) return;
    this.order.insert(this.rows.add(id));
    this.account();
  }

  access(id: number): void {
    const row = this.rows.rowOf(id);
    if (row !== NONE) this.order.access(row);
  }

  removed(id: number): void {
    const row = this.rows.rowOf(id);
    if (row === NONE) return;
    this.order.remove(row);
    this.free(row);
  }

  moved(from: number, to: number): void {
    this.rows.rename(from, to);
    this.account();
  }

  /** Takes the next victim out of the order and returns its id, or NONE if the order is empty. */
  takeVictim(): number {
    if (this.rows.count === 0) return NONE;
    const row = this.order.evict();
    const id = this.rows.ids[row];
    this.free(row);
    return id;
  }

  /** Gives its memory back. It must not be used afterwards. */
  close(): void {
    this.rows.table.resize(0);
    this.store.reserve(-this.reservedBytes);
  }

  private free(row: number): void {
    this.rows.free(row);
    this.account();
  }

  private account(): void {
    const bytes = this.rows.bytes;
    this.store.reserve(bytes - this.reservedBytes);
    this.reservedBytes = bytes;
  }
}
