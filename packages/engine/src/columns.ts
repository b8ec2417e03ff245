/**
 * Per-entry metadata without an object per entry: a table with a row for each entry id and a typed array
 * for each column. The arrays grow and shrink in place, so keep them in `readonly` fields and index them
 * directly. Whoever hands out the ids sizes the table; everyone else only adds columns.
 */
import { reserveBuffer } from "./resizable.js";

/** No entry: a miss, an empty list, the end of a list. Real ids count up from 0. */
export const NONE = -1;

export const MAX_ROWS = 2 ** 28;

type Column =
  | Uint8Array<ArrayBuffer>
  | Int16Array<ArrayBuffer>
  | Uint16Array<ArrayBuffer>
  | Int32Array<ArrayBuffer>
  | Uint32Array<ArrayBuffer>
  | Float32Array<ArrayBuffer>
  | Float64Array<ArrayBuffer>;

interface ColumnType<T extends Column> {
  new (buffer: ArrayBuffer): T;
  readonly BYTES_PER_ELEMENT: number;
}

export class Columns {
  readonly maxRows: number;
  private readonly columns: Column[] = [];
  /** The same as bytes, so that one loop reads them all without asking each for its type. */
  private readonly raw: { readonly bytes: Uint8Array; readonly width: number }[] = [];
  private rowCount = 0;
  private bytesPerRow = 0;

  /** `maxRows` costs address space only. */
  constructor(maxRows: number = MAX_ROWS) {
    this.maxRows = maxRows;
  }

  get rows(): number {
    return this.rowCount;
  }

  get rowBytes(): number {
    return this.bytesPerRow;
  }

  get bytes(): number {
    return this.rowCount * this.bytesPerRow;
  }

  uint8(): Uint8Array {
    return this.add<Uint8Array<ArrayBuffer>>(Uint8Array);
  }

  int16(): Int16Array {
    return this.add<Int16Array<ArrayBuffer>>(Int16Array);
  }

  uint16(): Uint16Array {
    return this.add<Uint16Array<ArrayBuffer>>(Uint16Array);
  }

  int32(): Int32Array {
    return this.add<Int32Array<ArrayBuffer>>(Int32Array);
  }

  uint32(): Uint32Array {
    return this.add<Uint32Array<ArrayBuffer>>(Uint32Array);
  }

  float32(): Float32Array {
    return this.add<Float32Array<ArrayBuffer>>(Float32Array);
  }

  float64(): Float64Array {
    return this.add<Float64Array<ArrayBuffer>>(Float64Array);
  }

  /** New rows hold zeros. */
  resize(rows: number): void {
    for (const column of this.columns) column.buffer.resize(rows * column.BYTES_PER_ELEMENT);
    this.rowCount = rows;
  }

  /** Grows, with room to spare, until `id` has a row. */
  ensure(id: number): void {
    if (id >= this.rowCount) this.resize(Math.min(this.maxRows, id + 64 + (id >>> 3)));
  }

  /** Reads these rows, to have them in the processor's cache. The result means nothing. */
  touch(ids: Int32Array, count: number): number {
    let sink = 0;
    for (const { bytes, width } of this.raw)
      for (let at = 0; at < count; at++) sink ^= bytes[ids[at] * width];
    return sink;
  }

  copyRow(from: number, to: number): void {
    for (const column of this.columns) column[to] = column[from];
  }

  clearRow(id: number): void {
    for (const column of this.columns) column[id] = 0;
  }

  private add<T extends Column>(Type: ColumnType<T>): T {
    const buffer = reserveBuffer(this.maxRows * Type.BYTES_PER_ELEMENT);
    buffer.resize(this.rowCount * Type.BYTES_PER_ELEMENT);
    const column = new Type(buffer);
    this.columns.push(column);
    this.raw.push({ bytes: new Uint8Array(buffer), width: Type.BYTES_PER_ELEMENT });
    this.bytesPerRow += Type.BYTES_PER_ELEMENT;
    return column;
  }
}
