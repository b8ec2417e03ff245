/** An entry apart from any store. */
import type { EntryFields } from "@freshet/engine";
import { asBuffer, NO_BYTES } from "@freshet/protocol";
import { decompress } from "../storage/compression.js";
import { type Annex, annexLength, readAnnex } from "./annex.js";
import { ABSENT, ANNEXED, PACKED } from "./flags.js";

export const NO_TAGS: readonly string[] = [];

/** All of an entry but its key, as it is loaded or as it travels. */
export interface EntryRecord extends Annex {
  readonly value: Uint8Array;
  readonly version: number;
  readonly writtenAtMs: number;
  /** When the entry is removed; not before `freshUntilMs`. */
  readonly expiresAtMs: number;
  /** It records that the origin has no such key. */
  readonly isAbsent: boolean;
  readonly heat: number;
}

/** From the form in which memory and disk hold an entry. The record may be made of views of `stored`. */
export function recordOf(stored: Uint8Array, fields: EntryFields): EntryRecord {
  const { version, writtenAtMs, expiresAtMs, heat, flags } = fields;
  const value = stored.subarray(flags & ANNEXED ? annexLength(asBuffer(stored)) : 0);
  return {
    ...(flags & ANNEXED ? readAnnex(stored) : { freshUntilMs: expiresAtMs, tags: NO_TAGS, note: NO_BYTES }),
    value: flags & PACKED ? decompress(value) : value,
    version,
    writtenAtMs,
    expiresAtMs,
    isAbsent: (flags & ABSENT) !== 0,
    heat,
  };
}
