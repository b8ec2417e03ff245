/** The baseline of Cambazoglu et al., section 4.3: no refresh, and the cache is emptied once every TTL. */
import { NONE } from "@freshet/engine";
import type { EntryColumns } from "./entry-columns.js";
import { Rings } from "./rings.js";
import { noRefresh } from "./no-refresh.js";
import type { RefreshOrder } from "./refresh-order.js";

export function flushOrder(entries: EntryColumns, owner: number, periodMs: number): RefreshOrder {
  const byLoadTime = new Rings(entries.queue, 1);
  let startMs: number | undefined;

  function removed(id: number): void {
    if (entries.owner[id] !== owner) return;
    byLoadTime.remove(0, id);
    entries.owner[id] = 0;
  }

  function stored(id: number, loadedAtMs: number): void {
    removed(id);
    entries.owner[id] = owner;
    entries.loadedAtMs[id] = loadedAtMs;
    byLoadTime.append(0, id);
  }

  function moved(from: number, to: number): void {
    if (entries.owner[to] !== owner) return;
    byLoadTime.rename(0, from, to);
    entries.owner[from] = 0;
  }

  function sweep(nowMs: number, limit: number, drop: (id: number) => void): boolean {
    startMs ??= nowMs;
    const flushedAtMs = nowMs - ((nowMs - startMs) % periodMs);
    for (let work = 0; work < limit; work++) {
      const id = byLoadTime.heads[0];
      if (id === NONE || flushedAtMs <= startMs || entries.loadedAtMs[id] >= flushedAtMs) return false;
      removed(id);
      drop(id);
    }
    return true;
  }

  return { ...noRefresh, stored, removed, moved, sweep };
}
