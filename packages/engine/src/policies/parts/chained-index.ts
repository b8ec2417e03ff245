/**
 * Finds an id by a 32-bit hash, for structures that stand in for keys they do not hold: ghosts and miniature
 * caches. It is a chained table that gains or loses one bucket at a time (Litwin, "Linear Hashing"), so its
 * memory follows its size and it never stops to rehash.
 */
import { Columns, NONE } from "../../columns.js";
import { mix32 } from "../../random.js";
import { releaseSpareRows } from "./spare-rows.js";

/** There is a bucket for each id and up to this many more, so replacing ids splits and merges nothing. */
const SPARE_BUCKETS = 16;

export class ChainedIndex {
  size = 0;
  private readonly hashes: Int32Array;
  private readonly chain: Int32Array;
  private readonly buckets: Columns;
  private readonly heads: Int32Array;
  private bucketCount = 1;

  constructor(columns: Columns) {
    this.hashes = columns.int32();
    this.chain = columns.int32();
    this.buckets = new Columns(columns.maxRows);
    this.heads = this.buckets.int32();
    this.buckets.ensure(0);
    this.heads[0] = NONE;
  }

  /** Beyond the columns that it was given. */
  get bytesPerId(): number {
    return this.buckets.rowBytes;
  }

  hashOf(id: number): number {
    return this.hashes[id];
  }

  find(hash: number): number {
    let id = this.heads[this.bucketOf(hash)];
    while (id !== NONE && this.hashes[id] !== hash) id = this.chain[id];
    return id;
  }

  add(id: number, hash: number): void {
    if (++this.size > this.bucketCount) {
      const added = this.bucketCount++;
      this.buckets.ensure(added);
      this.heads[added] = NONE;
      this.refile(added ^ (1 << (31 - Math.clz32(added))));
    }
    this.hashes[id] = hash;
    this.link(id);
  }

  remove(id: number): void {
    this.redirect(id, this.chain[id]);
    if (this.bucketCount <= --this.size + SPARE_BUCKETS) return;
    this.refile(--this.bucketCount);
    releaseSpareRows(this.buckets, this.bucketCount);
  }

  /** The row of `from` was copied to `to`. */
  move(from: number, to: number): void {
    this.redirect(from, to);
  }

  private bucketOf(hash: number): number {
    // Mixed again, because the hashes of a sample have their low bits in common.
    const mask = -1 >>> Math.clz32(this.bucketCount);
    const bucket = mix32(hash) & mask;
    return bucket < this.bucketCount ? bucket : bucket & (mask >>> 1);
  }

  private link(id: number): void {
    const bucket = this.bucketOf(this.hashes[id]);
    this.chain[id] = this.heads[bucket];
    this.heads[bucket] = id;
  }

  private refile(bucket: number): void {
    let id = this.heads[bucket];
    this.heads[bucket] = NONE;
    while (id !== NONE) {
      const next = this.chain[id];
      this.link(id);
      id = next;
    }
  }

  /** Makes the link that leads to `id` lead to `target`. */
  private redirect(id: number, target: number): void {
    const bucket = this.bucketOf(this.hashes[id]);
    let before = this.heads[bucket];
    if (before === id) {
      this.heads[bucket] = target;
      return;
    }
    while (this.chain[before] !== id) before = this.chain[before];
    this.chain[before] = target;
  }
}
