/**
 * The stored form of a list, after Zhang, Long and Suel, "Performance of Compressed Inverted List Caching in
 * Search Engines". Users keep these bytes, so any change needs a new VERSION. docs/postings.md has every field.
 *
 *     version | fields, codec | count | position count | skip bytes | skip table | chunks | checksums
 *        1           1         varint   if positions     if there are several chunks        4 a page
 *
 * A chunk holds up to 128 ids as gaps, then their frequencies, then their positions.
 */
export const VERSION = 1;

/** Ids in a chunk, and numbers in a batch: what a codec codes in one go. */
export const BATCH_SIZE = 128;

/** A batch with fewer numbers is in variable-byte, whatever the list's codec. */
export const MIN_CODED_BATCH = 32;

/** Each page has its own checksum, so that a seek need not read the pages that it jumps over. */
export const PAGE_BYTES = 4096;
export const CHECKSUM_BYTES = 4;

export const MAX_UINT32 = 0xffff_ffff;

/** What a list holds. Each level includes those before it. */
export const Fields = { ids: 0, frequencies: 1, positions: 2 } as const;

/** Every codec. A list names its codec by the index in this array. */
export const codecNames = Object.freeze(["vbyte", "simple9", "simple16", "pfordelta", "rice"] as const);
export type CodecName = (typeof codecNames)[number];

/** Where a term occurs. */
export interface Postings<List = Uint32Array> {
  /** Strictly ascending. */
  ids: List;
  /** One for each id, at least 1. */
  frequencies: List;
  /** For each id in turn, as many as its frequency, strictly ascending within the id. */
  positions?: List;
}
