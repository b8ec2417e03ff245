/**
 * The store's entries, by id: where each one lies and what it holds. Nothing here adds, removes or moves one.
 *
 * An id, and any bytes borrowed through it, are good until the entry is removed or until the next `set` or
 * `expire`, which may move any entry.
 */
import { Columns } from "../columns.js";
import { Arena, type Chunk } from "./arena.js";
import * as cell from "./cell.js";
import { TimingWheel } from "./timing-wheel.js";
import { copyOut } from "./words.js";

export abstract class Entries {
  protected readonly columns: Columns;
  /** NONE for an id that was freed. */
  protected readonly locations: Int32Array;
  protected readonly hashes: Int32Array;
  protected readonly wheel: TimingWheel;
  protected readonly arena: Arena;

  protected constructor(memoryBytes: number, maxIds: number) {
    this.columns = new Columns(maxIds);
    this.locations = this.columns.int32();
    this.hashes = this.columns.int32();
    this.wheel = new TimingWheel(maxIds);
    this.arena = new Arena(memoryBytes, (from, to) => this.cellMoved(from, to));
  }

  protected abstract cellMoved(from: number, to: number): void;

  spaceOf(id: number): number {
    return this.read(id, cell.readSpace);
  }

  slotOf(id: number): number {
    return this.read(id, cell.readSlot);
  }

  versionOf(id: number): number {
    return this.read(id, cell.readVersion);
  }

  flagsOf(id: number): number {
    return this.read(id, cell.readFlags);
  }

  writtenAtMs(id: number): number {
    return this.read(id, cell.readWrittenAt);
  }

  expiresAtMs(id: number): number {
    return this.wheel.deadlineMs(id);
  }

  /** A signed 32-bit hash of the space and key, which means nothing to any other store. */
  hashOf(id: number): number {
    return this.hashes[id];
  }

  keyLength(id: number): number {
    return this.read(id, cell.readKeyLength);
  }

  valueLength(id: number): number {
    const location = this.locations[id];
    const chunk = this.arena.chunkAt(location);
    return cell.readValueLength(chunk.words, chunk.wordAt(location), chunk.cellWords);
  }

  /** Borrowed: copy it to keep it. */
  key(id: number): Uint8Array {
    const start = (this.wordOf(id) + cell.HEADER_WORDS) * 4;
    return new Uint8Array(this.chunkOf(id).buffer, start, this.keyLength(id));
  }

  /** Borrowed: copy it to keep it, or to pass it to `set`. */
  value(id: number): Uint8Array {
    return new Uint8Array(this.chunkOf(id).buffer, this.read(id, cell.valueWord) * 4, this.valueLength(id));
  }

  /** Copies the value's bytes `from` up to `to`, which must lie within it and fit the target. */
  copyValue(
    id: number,
    target: Uint8Array,
    targetStart: number,
    from: number = 0,
    to: number = this.valueLength(id),
  ): void {
    const location = this.locations[id];
    const chunk = this.arena.chunkAt(location);
    const start = cell.valueWord(chunk.words, chunk.wordAt(location)) * 4;
    copyOut(chunk, start + from, to - from, target, targetStart);
  }

  setFlags(id: number, flags: number): void {
    cell.writeFlags(this.chunkOf(id).words, this.wordOf(id), flags);
  }

  setWrittenAt(id: number, writtenAtMs: number): void {
    cell.writeWrittenAt(this.chunkOf(id).words, this.wordOf(id), writtenAtMs);
  }

  setExpiresAt(id: number, expiresAtMs: number): void {
    this.wheel.schedule(id, expiresAtMs);
  }

  protected chunkOf(id: number): Chunk {
    return this.arena.chunkAt(this.locations[id]);
  }

  protected wordOf(id: number): number {
    return this.chunkOf(id).wordAt(this.locations[id]);
  }

  private read(id: number, field: (words: Int32Array, at: number) => number): number {
    const location = this.locations[id];
    const chunk = this.arena.chunkAt(location);
    return field(chunk.words, chunk.wordAt(location));
  }
}
