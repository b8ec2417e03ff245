/**
 * Zhang, Long and Suel's list cache, on Freshet's store. Lists lie end to end in a file, which is read and
 * cached in blocks of 64 KiB. A block stays compressed, so the cache holds several times as many postings.
 */
import { type EntryFields, NONE, type PolicyFactory, Store } from "@freshet/engine";
import type { Extent, ScratchFile } from "./scratch-file.js";

export const BLOCK_BYTES = 64 * 1024;

export interface CacheOptions {
  memoryBytes: number;
  policy: PolicyFactory;
}

/** The file never changes, so a block never expires and the store's clock may stand still. */
const NOW_MS = 0;
const FOR_EVER: EntryFields = {
  slot: 0,
  version: 0,
  flags: 0,
  writtenAtMs: NOW_MS,
  expiresAtMs: Infinity,
  heat: 0,
};

/** The numbers of the blocks that an extent lies in. */
export function blocksOf({ offset, length }: Extent): number[] {
  const first = Math.floor(offset / BLOCK_BYTES);
  return Array.from({ length: Math.ceil((offset + length) / BLOCK_BYTES) - first }, (_, i) => first + i);
}

export class BlockCache {
  hits = 0;
  misses = 0;
  private readonly file: ScratchFile;
  private readonly store: Store;
  private readonly key = Buffer.alloc(4);

  constructor(file: ScratchFile, options: CacheOptions) {
    this.file = file;
    this.store = new Store({ ...options, random: Math.random });
  }

  /** Returns a copy, because reading the next list may evict this one's blocks. */
  read(extent: Extent): Uint8Array {
    const { key, store } = this;
    const bytes = Buffer.allocUnsafe(extent.length);
    let filled = 0;
    for (const block of blocksOf(extent)) {
      const from = extent.offset + filled - block * BLOCK_BYTES;
      const to = Math.min(BLOCK_BYTES, from + extent.length - filled);
      key.writeUInt32LE(block);
      const id = store.get(0, key, 0, key.length, NOW_MS);
      if (id === NONE) {
        this.misses++;
        const loaded = this.file.read({ offset: block * BLOCK_BYTES, length: BLOCK_BYTES });
        store.set(0, key, 0, key.length, loaded, 0, loaded.length, FOR_EVER, NOW_MS);
        loaded.copy(bytes, filled, from, to);
      } else {
        this.hits++;
        store.copyValue(id, bytes, filled, from, to);
      }
      filled += to - from;
    }
    return bytes;
  }
}
