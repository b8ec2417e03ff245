/**
 * Compresses values on their way into the store. A small one is compressed before it is stored. A large one is
 * stored as it is, so that the write need not wait, and is exchanged for its compressed form when that is ready.
 */
import { NONE, type Store } from "@freshet/engine";
import { asBuffer } from "@freshet/protocol";
import { annexLength } from "../entries/annex.js";
import { ANNEXED, PACKED } from "../entries/flags.js";
import { compress, compressAside, type Compression } from "./compression.js";
import { TaskLimit } from "./task-limit.js";

/** With more waiting than this, a large value stays as it is. */
const MAX_WAITING = 10_000;

export class Packer {
  private readonly store: Store;
  /** Half of the thread pool, which also serves the disk and name lookups. */
  private readonly threads = new TaskLimit(2);

  constructor(store: Store) {
    this.store = store;
  }

  /** The annex, then the compressed value. Undefined if that is no smaller. */
  packNow(compression: Compression, stored: Uint8Array, valueStart: number): Uint8Array | undefined {
    const packed = compress(compression, stored.subarray(valueStart));
    return packed && valueStart > 0 ? Buffer.concat([stored.subarray(0, valueStart), packed]) : packed;
  }

  packLater(compression: Compression, id: number): void {
    if (this.threads.waiting >= MAX_WAITING) return;
    const { store } = this;
    const [space, key, version] = [store.spaceOf(id), Buffer.from(store.key(id)), store.versionOf(id)];
    const find = (): number => {
      const found = store.peek(space, key, 0, key.length, 0);
      const isSame = found !== NONE && store.versionOf(found) === version && !(store.flagsOf(found) & PACKED);
      return isSame ? found : NONE;
    };
    const pack = async (): Promise<void> => {
      const before = find();
      if (before === NONE) return;
      const value = Buffer.from(store.value(before).subarray(this.annexOf(before).length));
      const packed = await compressAside(compression, value);
      const after = find();
      if (packed === undefined || after === NONE) return;
      store.setFlags(after, store.flagsOf(after) | PACKED);
      store.shrink(after, Buffer.concat([this.annexOf(after), packed]));
    };
    // If the codec fails, the entry is still sound as it is.
    this.threads.run(pack).catch(() => undefined);
  }

  private annexOf(id: number): Uint8Array {
    const stored = this.store.value(id);
    return stored.subarray(0, this.store.flagsOf(id) & ANNEXED ? annexLength(asBuffer(stored)) : 0);
  }
}
