/**
 * What only some entries have, kept in front of the value so that the others pay nothing for it and it is
 * freed with its entry. Numbers are little-endian.
 *
 *     0        4             12          13
 *     | length | fresh until | tag count | (u16 length, UTF-8) per tag | note | value
 *       u32      f64, ms       u8
 */
import { asBuffer, viewOf } from "@freshet/protocol";

export const ANNEX_HEAD_BYTES = 13;

export interface Annex {
  /** After this, Get misses, though the entry may be kept to be served stale or refreshed. */
  readonly freshUntilMs: number;
  readonly tags: readonly string[];
  /** The loader's own record of the entry. */
  readonly note: Uint8Array;
}

/** Returns the annex followed by the value. */
export function withAnnex({ freshUntilMs, tags, note }: Annex, value: Uint8Array): Buffer {
  const length = tags.reduce((sum, tag) => sum + 2 + Buffer.byteLength(tag), ANNEX_HEAD_BYTES + note.length);
  const bytes = Buffer.allocUnsafe(length + value.length);
  bytes.writeUInt32LE(length, 0);
  bytes.writeDoubleLE(freshUntilMs, 4);
  let at = bytes.writeUInt8(tags.length, 12);
  for (const tag of tags) {
    const tagBytes = bytes.write(tag, at + 2);
    at = bytes.writeUInt16LE(tagBytes, at) + tagBytes;
  }
  bytes.set(note, at);
  bytes.set(value, length);
  return bytes;
}

/** These two need only the head. */
export const annexLength = (head: Buffer): number => head.readUInt32LE(0);
export const annexFreshUntilMs = (head: Buffer): number => head.readDoubleLE(4);

export function setAnnexFreshUntil(stored: Uint8Array, freshUntilMs: number): void {
  asBuffer(stored).writeDoubleLE(freshUntilMs, 4);
}

/** The note is a view of `stored`. */
export function readAnnex(stored: Uint8Array): Annex {
  const bytes = asBuffer(stored);
  const tags: string[] = [];
  let at = ANNEX_HEAD_BYTES;
  for (let left = bytes[12]; left > 0; left--) {
    const start = at + 2;
    at = start + bytes.readUInt16LE(at);
    tags.push(bytes.toString("utf8", start, at));
  }
  return { freshUntilMs: annexFreshUntilMs(bytes), tags, note: viewOf(bytes, at, annexLength(bytes)) };
}
