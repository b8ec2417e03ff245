/**
 * The node's entries: the store, plus tags, freshness and whatever has been invalidated or dropped and not yet
 * swept. An id from here is always a live entry's, and is good until the next write or `tidy`.
 */
import { type EntryFields, NONE, type Store } from "@freshet/engine";
import { asBuffer, SLOT_COUNT, viewOf } from "@freshet/protocol";
import type { Clock } from "./clock.js";
import type { Space, Spaces } from "./spaces.js";
import { INLINE_BYTES } from "../compression/compression.js";
import { Compressor } from "./compressor.js";
import type { Versions } from "./versions.js";
import { metadataLength, readMetadata, withMetadata } from "./entry-metadata.js";
import * as packed from "./packed-metadata.js";
import { type EntryKey, ownKey } from "./entry-key.js";
import { type EntryRecord, packedFor, recordOfPacked } from "./entry-record.js";
import { ABSENT, HAS_METADATA, GENERATION_SHIFT, GENERATIONS, LASTING_FLAGS, COMPRESSED } from "./flags.js";
import { Invalidations, MAX_RULES } from "./invalidations.js";
import { LargestKeys } from "./largest-keys.js";
import { NamespaceMemory } from "./namespace-memory.js";

export type { EntryRecord };

/** Entries visited in one `tidy`. It hurries after slots were dropped, and when many invalidations are waiting. */
const SWEEP_STEP = { easy: 1000, hurried: 10_000 };
const EXPIRY_WORK = 5000;

/** Holds copies of entries, which it must forget in the same turn as they change. */
export interface LowerTier {
  forget(space: Space, key: EntryKey): void;
  /** As `forget`, for a key that is about to get a new entry in memory. */
  supersede(space: Space, key: EntryKey): void;
  forgetEntry(id: number): void;
  dropSlot(slot: number): void;
}

export class EntryTable {
  lowerTier: LowerTier | undefined;
  readonly store: Store;
  readonly invalidations: Invalidations;
  readonly memory: NamespaceMemory;
  readonly largest: LargestKeys;
  /** When each slot was last dropped, on the monotonic clock. */
  readonly droppedAtMs = new Float64Array(SLOT_COUNT).fill(-Infinity);
  private readonly compressor: Compressor;
  private readonly spaces: Spaces;
  private readonly clock: Clock;
  private readonly versions: Versions;
  private readonly fields: EntryFields = {
    slot: 0,
    version: 0,
    flags: 0,
    writtenAtMs: 0,
    expiresAtMs: 0,
    heat: 0,
    isReturning: false,
  };
  private readonly head = Buffer.alloc(packed.PACKED_HEAD_BYTES);
  /** An entry is stamped with its slot's generation, and dropping a slot starts the next. */
  private readonly generations = new Uint8Array(SLOT_COUNT);
  /** How often each slot has been dropped since the last whole sweep. `sweep.drops` is this at the sweep's start. */
  private readonly unsweptDrops = new Uint8Array(SLOT_COUNT);
  private sweep: { cursor: number; version: number; drops: Uint8Array } | undefined;
  private hasDropped = false;

  constructor(store: Store, spaces: Spaces, clock: Clock, versions: Versions) {
    this.store = store;
    this.memory = new NamespaceMemory(store, spaces);
    this.largest = new LargestKeys(store);
    this.compressor = new Compressor(store, this.memory);
    this.spaces = spaces;
    this.clock = clock;
    this.versions = versions;
    this.invalidations = new Invalidations((deltaBytes) => store.reserve(deltaBytes));
  }

  /** The entry's id, fresh or not, or NONE. Counts as an access. */
  get(space: Space, { data, start, keyEnd }: EntryKey): number {
    const id = this.ifLive(this.store.get(space.id, data, start, keyEnd, this.clock.nowMs));
    if (id !== NONE) space.cap?.access(id);
    return id;
  }

  peek(space: Space, { data, start, keyEnd }: EntryKey): number {
    return this.ifLive(this.store.peek(space.id, data, start, keyEnd, this.clock.nowMs));
  }

  /** Writes `key.data[key.keyEnd, end)` as a plain entry with a new version. NONE if it cannot be kept. */
  putPlain(space: Space, key: EntryKey, end: number, expiresAtMs: number): number {
    const { fields } = this;
    fields.version = this.versions.next();
    fields.writtenAtMs = this.clock.nowMs;
    fields.expiresAtMs = expiresAtMs;
    fields.heat = 0;
    fields.isReturning = false;
    return this.set(space, key, key.data, key.keyEnd, end, 0);
  }

  /** NONE if it cannot be kept; the older entry is gone either way. */
  put(space: Space, key: EntryKey, record: EntryRecord): number {
    const { version, writtenAtMs, expiresAtMs, heat } = record;
    this.versions.observe(version);
    Object.assign(this.fields, { version, writtenAtMs, expiresAtMs, heat, isReturning: false });
    const hasMetadata =
      record.tags.length > 0 || record.originMetadata.length > 0 || record.freshUntilMs !== expiresAtMs;
    const stored = hasMetadata ? packedFor(this.fields, record, record.value) : record.value;
    return this.set(
      space,
      key,
      stored,
      0,
      stored.length,
      (hasMetadata ? HAS_METADATA : 0) | (record.isAbsent ? ABSENT : 0),
    );
  }

  /** Takes an entry back from the lower tier, in the form that `storedForDisk` gave it. */
  restore(space: Space, key: EntryKey, stored: EntryFields & { readonly value: Uint8Array }): number {
    const { version, writtenAtMs, expiresAtMs, heat, value, flags } = stored;
    Object.assign(this.fields, { version, writtenAtMs, expiresAtMs, heat, isReturning: true });
    const held =
      flags & HAS_METADATA
        ? packedFor(this.fields, readMetadata(value), value.subarray(metadataLength(asBuffer(value))))
        : value;
    return this.write(space, key, held, 0, held.length, flags & LASTING_FLAGS);
  }

  /** The metadata and the value, still compressed, as the disk holds them. It may be a view of the store's memory. */
  storedForDisk(id: number): Uint8Array {
    const [held, metadata] = [this.store.value(id), this.metadataOf(id)];
    if (!metadata) return held;
    return withMetadata(
      { ...metadata, freshUntilMs: this.freshUntilMs(id) },
      held.subarray(this.valueStart(id)),
    );
  }

  /** Removes the key from memory and from the lower tier. */
  remove(space: Space, key: EntryKey): void {
    this.store.delete(space.id, key.data, key.start, key.keyEnd, this.clock.nowMs);
    this.lowerTier?.forget(space, key);
  }

  /** A copy of the entry, which outlasts it. */
  record(id: number): EntryRecord {
    return recordOfPacked(Buffer.from(this.store.value(id)), this.store.fieldsOf(id));
  }

  spaceOf(id: number): Space {
    return this.spaces.at(this.store.spaceOf(id));
  }

  keyOf(id: number): EntryKey {
    return ownKey(this.store.key(id), this.store.slotOf(id));
  }

  /** The origin metadata may be a view of the store's memory, valid until the next write. */
  metadataOf(id: number): packed.PackedMetadata | undefined {
    return this.has(id, HAS_METADATA) ? packed.unpackMetadata(this.store.value(id)) : undefined;
  }

  isAbsent(id: number): boolean {
    return this.has(id, ABSENT);
  }

  /** If the value is compressed, a view of it in the store's memory. */
  compressedValue(id: number): Uint8Array | undefined {
    return this.has(id, COMPRESSED) ? this.store.value(id).subarray(this.valueStart(id)) : undefined;
  }

  /** Whether a Get would return it. NONE is not. */
  isHit(id: number): boolean {
    if (id === NONE) return false;
    return (
      !this.has(id, HAS_METADATA | ABSENT) || (!this.isAbsent(id) && this.freshUntilMs(id) > this.clock.nowMs)
    );
  }

  freshUntilMs(id: number): number {
    return this.store.expiresAtMs(id) - this.keptForMs(id);
  }

  /** Where the value begins in what the store holds. */
  valueStart(id: number): number {
    return this.has(id, HAS_METADATA) ? packed.packedLength(this.headOf(id)) : 0;
  }

  /** Moves the end of freshness, and the time of removal along with it. */
  setFreshUntil(id: number, freshUntilMs: number): void {
    this.store.setExpiresAt(id, freshUntilMs + this.keptForMs(id));
    this.lowerTier?.forgetEntry(id);
  }

  /** As the store's scan, for entries that are live and have not expired. */
  scan(cursor: number, limit: number, visit: (id: number) => void): number {
    return this.store.scan(cursor, limit, (id) => {
      if (this.ifLive(id) !== NONE && this.store.expiresAtMs(id) > this.clock.nowMs) visit(id);
    });
  }

  /** Forgets every entry of these slots at once. Entries put afterwards are live, whatever their versions. */
  dropSlots(slots: Iterable<number>): void {
    for (const slot of slots) {
      // Generations wrap around, so another drop would make the slot's oldest unswept entries look live again.
      while (this.unsweptDrops[slot] === GENERATIONS - 1) this.sweepSome(SWEEP_STEP.hurried);
      this.unsweptDrops[slot]++;
      this.generations[slot] = (this.generations[slot] + 1) % GENERATIONS;
      this.hasDropped = true;
      this.droppedAtMs[slot] = this.clock.monotonicMs;
      this.lowerTier?.dropSlot(slot);
    }
  }

  /** Whether invalidated or dropped entries may still take up memory. */
  get isSweeping(): boolean {
    return this.hasDropped || this.invalidations.size > 0;
  }

  /** One bounded step of housekeeping. True if the next should follow soon. */
  tidy(): boolean {
    const isHurried = this.hasDropped || this.invalidations.size > MAX_RULES / 4;
    if (this.isSweeping) this.sweepSome(isHurried ? SWEEP_STEP.hurried : SWEEP_STEP.easy);
    const isOverCap = this.memory.tidy();
    return this.store.expire(this.clock.nowMs, EXPIRY_WORK) || isOverCap;
  }

  /** Whether the store's entry has been neither invalidated nor dropped. */
  isLive(id: number): boolean {
    const { store } = this;
    if (this.hasDropped && store.flagsOf(id) >> GENERATION_SHIFT !== this.generations[store.slotOf(id)])
      return false;
    if (this.invalidations.size === 0) return true;
    return !this.invalidations.voids(
      this.spaceOf(id).name,
      store.versionOf(id),
      () => this.metadataOf(id)?.tags ?? packed.NO_TAGS,
    );
  }

  private ifLive(id: number): number {
    if (id === NONE || this.isLive(id)) return id;
    this.store.remove(id);
    return NONE;
  }

  private sweepSome(limit: number): void {
    const sweep = (this.sweep ??= {
      cursor: 0,
      version: this.versions.latest,
      drops: this.unsweptDrops.slice(),
    });
    sweep.cursor = this.store.scan(sweep.cursor, limit, (id) => this.ifLive(id));
    if (sweep.cursor !== 0) return;
    this.sweep = undefined;
    this.invalidations.retire(sweep.version);
    sweep.drops.forEach((drops, slot) => (this.unsweptDrops[slot] -= drops));
    this.hasDropped = this.unsweptDrops.some((drops) => drops > 0);
  }

  private set(
    space: Space,
    key: EntryKey,
    value: Uint8Array,
    start: number,
    end: number,
    flags: number,
  ): number {
    const { compression } = space.settings;
    this.lowerTier?.supersede(space, key);
    if (compression === "none") return this.write(space, key, value, start, end, flags);
    const stored = viewOf(value, start, end);
    const valueStart = flags & HAS_METADATA ? packed.packedLength(stored) : 0;
    const isLarge = stored.length - valueStart > INLINE_BYTES;
    const compressed = isLarge ? undefined : this.compressor.compressNow(compression, stored, valueStart);
    if (compressed) return this.write(space, key, compressed, 0, compressed.length, flags | COMPRESSED);
    const id = this.write(space, key, value, start, end, flags);
    if (isLarge && id !== NONE) this.compressor.compressLater(compression, id);
    return id;
  }

  private write(
    space: Space,
    key: EntryKey,
    value: Uint8Array,
    start: number,
    end: number,
    flags: number,
  ): number {
    const { fields } = this;
    if (space.cap) {
      const weight = this.store.weightFor(space.id, key.keyEnd - key.start, end - start, fields);
      if (!this.memory.makeRoom(space, space.cap, key, weight)) return NONE;
    }
    fields.slot = key.slot;
    fields.flags = flags | (this.generations[fields.slot] << GENERATION_SHIFT);
    const id = this.store.set(
      space.id,
      key.data,
      key.start,
      key.keyEnd,
      value,
      start,
      end,
      fields,
      this.clock.nowMs,
    );
    if (id === NONE) return NONE;
    this.memory.stored(space, id);
    if (end - start > this.largest.floorBytes) this.largest.note(id);
    return id;
  }

  private has(id: number, flags: number): boolean {
    return (this.store.flagsOf(id) & flags) !== 0;
  }

  private keptForMs(id: number): number {
    return this.has(id, HAS_METADATA) ? packed.readKeptForMs(this.headOf(id)) : 0;
  }

  private headOf(id: number): Buffer {
    const { store } = this;
    store.copyValue(id, this.head, 0, 0, Math.min(this.head.length, store.valueLength(id)));
    return this.head;
  }
}
