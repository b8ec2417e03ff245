/**
 * A table with a row for each of some entries, so that the others cost nothing. The rows are kept packed: the last one
 * moves into the place of one that is freed.
 */
import { Columns, NONE } from "@freshet/engine";
import { RowIndex } from "./row-index.js";

const MIN_SPARE_ROWS = 32;

export class PackedRows {
  readonly table: Columns;
  /** Each row's entry. */
  readonly ids: Int32Array;
  count = 0;
  private readonly index: RowIndex;
  private readonly onMove: (from: number, to: number) => void;

  /** `onMove` hears of a row that has been copied to another place. */
  constructor(maxEntries: number, onMove: (from: number, to: number) => void) {
    this.table = new Columns(maxEntries);
    this.ids = this.table.int32();
    this.index = new RowIndex(this.ids);
    this.onMove = onMove;
  }

  get bytes(): number {
    return this.table.bytes + this.index.bytes;
  }

  /** NONE if the entry has no row. */
  rowOf(id: number): number {
    return this.index.rowOf(id);
  }

  /** Returns a row of zeros for an entry that has none. */
  add(id: number): number {
    const row = this.count++;
    if (this.count > this.table.rows) this.fitTable();
    this.ids[row] = id;
    this.index.put(row);
    return row;
  }

  /** The entry has a new id. Ignores one that has no row. */
  rename(from: number, to: number): void {
    const row = this.index.rowOf(from);
    if (row === NONE) return;
    this.index.remove(from);
    this.ids[row] = to;
    this.index.put(row);
  }

  free(row: number): void {
    this.index.remove(this.ids[row]);
    const last = --this.count;
    if (row !== last) {
      this.table.copyRow(last, row);
      this.index.put(row);
      this.onMove(last, row);
    }
    this.table.clearRow(last);
    if (this.table.rows > this.count + 2 * this.spareRows) this.fitTable();
  }

  private get spareRows(): number {
    return MIN_SPARE_ROWS + (this.count >>> 8);
  }

  private fitTable(): void {
    this.table.resize(Math.min(this.table.maxRows, this.count + this.spareRows));
  }
}
