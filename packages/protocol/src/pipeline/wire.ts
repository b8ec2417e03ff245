/**
 * The little of protobuf's encoding that column batches need: length-delimited fields and packed varints.
 * The generated code makes an array per column and a bigint per 64-bit number, which costs more than the
 * lookups do. Numbers here are doubles, exact up to 2^53.
 */
import { copyBytes, NO_BYTES } from "../bytes.js";
import type { FreshetError } from "../freshet-error.js";
import { invalid } from "../limits.js";

const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;
const FIXED_32 = 5;
const MAX_VARINT_BYTES = 10;
/** A tag of one byte and a length of up to five. */
export const FIELD_HEADER_BYTES = 6;
/** gRPC puts a flag for compression, and a length of four bytes, in front of each message. */
export const FRAME_HEADER_BYTES = 5;

export function malformed(reason: string): FreshetError {
  return invalid(`the batch is malformed: ${reason}`);
}

function writeVarint(target: Uint8Array, at: number, value: number): number {
  if (value > 0x7fffffff) {
    const high = Math.floor(value / 2 ** 28);
    for (let low = value - high * 2 ** 28, groups = 4; groups > 0; groups--, low >>= 7)
      target[at++] = low | 0x80;
    value = high;
  }
  for (; value > 0x7f; value >>= 7) target[at++] = value | 0x80;
  target[at++] = value;
  return at;
}

export function varintBytes(value: number): number {
  let bytes = 1;
  for (let limit = 0x80; value >= limit; limit *= 0x80) bytes++;
  return bytes;
}

export function writeNumber(target: Uint8Array, at: number, field: number, value: number): number {
  target[at] = (field << 3) | VARINT;
  return writeVarint(target, at + 1, value);
}

export function writeHeader(target: Uint8Array, at: number, field: number, length: number): number {
  target[at] = (field << 3) | DELIMITED;
  return writeVarint(target, at + 1, length);
}

/** What `writeHeader` takes for a field of this length. */
export function headerBytes(length: number): number {
  return 1 + varintBytes(length);
}

export function writeFrameHeader(target: Buffer, at: number, length: number): void {
  target[at] = 0;
  target.writeUInt32BE(length, at + 1);
}

export function writeField(
  target: Uint8Array,
  at: number,
  field: number,
  bytes: Uint8Array,
  length = bytes.length,
): number {
  at = writeHeader(target, at, field, length);
  copyBytes(bytes, 0, length, target, at);
  return at + length;
}

export class ColumnWriter {
  private bytes = new Uint8Array(256);
  private length = 0;
  private isAllZero = true;
  private readonly field: number;
  private readonly isRequired: boolean;

  constructor(field: number, isRequired = false) {
    this.field = field;
    this.isRequired = isRequired;
  }

  get mostBytes(): number {
    return FIELD_HEADER_BYTES + this.length;
  }

  push(value: number): void {
    if (this.length + MAX_VARINT_BYTES > this.bytes.length) this.grow();
    if (value !== 0) this.isAllZero = false;
    if (value < 0x80) this.bytes[this.length++] = value;
    else this.length = writeVarint(this.bytes, this.length, value);
  }

  /** Writes the column out, and empties it. */
  drain(target: Uint8Array, at: number): number {
    if (this.isRequired || !this.isAllZero) at = writeField(target, at, this.field, this.bytes, this.length);
    this.length = 0;
    this.isAllZero = true;
    return at;
  }

  private grow(): void {
    const bytes = new Uint8Array(this.bytes.length * 2);
    bytes.set(this.bytes);
    this.bytes = bytes;
  }
}

/** Reads varints from a range. Past the end it yields zeros, which is what a column left out means. */
export class ColumnReader {
  bytes: Uint8Array = NO_BYTES;
  at = 0;
  end = 0;

  open(bytes: Uint8Array, start: number, end: number): void {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
  }

  next(): number {
    if (this.at >= this.end) return 0;
    const first = this.bytes[this.at++];
    return first < 0x80 ? first : this.finishVarint(first & 0x7f);
  }

  /** Once this has returned, `next` cannot throw. */
  count(): number {
    const { bytes, end } = this;
    let count = 0;
    for (let at = this.at, last = at - 1; at < end; at++) {
      if (at - last > MAX_VARINT_BYTES) throw malformed("a number is too long");
      if (bytes[at] > 0x7f) continue;
      last = at;
      count++;
    }
    if (end > this.at && bytes[end - 1] > 0x7f) throw malformed("a number is cut short");
    return count;
  }

  sum(): number {
    const start = this.at;
    let sum = 0;
    while (this.at < this.end) sum += this.next();
    this.at = start;
    return sum;
  }

  max(): number {
    const start = this.at;
    let max = 0;
    while (this.at < this.end) max = Math.max(max, this.next());
    this.at = start;
    return max;
  }

  private finishVarint(value: number): number {
    for (let scale = 0x80; this.at < this.end && scale < 2 ** 70; scale *= 0x80) {
      const byte = this.bytes[this.at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw malformed("a number is cut short or too long");
  }
}

export interface FieldVisitor {
  range(field: number, start: number, end: number): void;
  number(field: number, value: number): void;
}

const fields = new ColumnReader();

/** Walks one message. The first fields, from number 1, are opened as `columns`; the rest go to the visitor. */
export function readFields(bytes: Uint8Array, columns: readonly ColumnReader[], visitor: FieldVisitor): void {
  for (const column of columns) column.open(bytes, 0, 0);
  fields.open(bytes, 0, bytes.length);
  while (fields.at < fields.end) {
    const tag = fields.next();
    const field = tag >>> 3;
    const type = tag & 7;
    const column = field >= 1 && field <= columns.length ? columns[field - 1] : undefined;
    if (column && (type !== DELIMITED || column.end !== 0)) throw malformed(`column ${field} is not packed`);
    if (type === VARINT) {
      visitor.number(field, fields.next());
      continue;
    }
    if (type !== DELIMITED && type !== FIXED_64 && type !== FIXED_32)
      throw malformed(`field ${field} has no known type`);
    const length = type === DELIMITED ? fields.next() : type === FIXED_64 ? 8 : 4;
    const start = fields.at;
    if (length > fields.end - start) throw malformed(`field ${field} runs past the end`);
    fields.at += length;
    if (column) column.open(bytes, start, fields.at);
    else if (type === DELIMITED) visitor.range(field, start, fields.at);
  }
  fields.bytes = NO_BYTES;
}

/** The length of the first column, which every other must share unless it is left out. */
export function countRows(columns: readonly ColumnReader[]): number {
  const rows = columns[0].count();
  for (let index = 1; index < columns.length; index++) {
    const count = columns[index].count();
    if (count !== rows && count !== 0) throw malformed(`column ${index + 1} has ${count} rows, not ${rows}`);
  }
  return rows;
}

/** Decodes one of the rare nested messages with its generated code. */
export function readNested<T>(codec: { decode(bytes: Uint8Array): T }, bytes: Uint8Array): T {
  try {
    return codec.decode(bytes);
  } catch {
    throw malformed("a nested message cannot be read");
  }
}
