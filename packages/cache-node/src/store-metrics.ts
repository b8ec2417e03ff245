/** What the store holds and has let go. */
import type { Store, StoreStats } from "@freshet/engine";
import { Counter, Gauge, type Registry } from "prom-client";

type Figure = readonly [name: string, field: keyof StoreStats, help: string];

const gauges: readonly Figure[] = [
  ["freshet_entries", "entries", "Entries in memory."],
  ["freshet_memory_limit_bytes", "memoryBytes", "The memory setting."],
  ["freshet_memory_used_bytes", "usedBytes", "All that counts against the memory setting."],
  ["freshet_memory_data_bytes", "dataBytes", "Keys and values in memory."],
];

const counters: readonly Figure[] = [
  ["freshet_evictions_total", "evictions", "Entries removed to make room."],
  ["freshet_expiries_total", "expirations", "Entries removed because their time was up."],
  [
    "freshet_rejections_total",
    "rejections",
    "Writes that were too large for memory, or turned away by the policy.",
  ],
];

export function registerStoreMetrics(registry: Registry, store: Store): void {
  const registers = [registry];
  for (const [name, field, help] of gauges) {
    const gauge: Gauge = new Gauge({ name, help, registers, collect: () => gauge.set(store.stats()[field]) });
  }
  for (const [name, field, help] of counters) {
    const collect = (): void => {
      counter.reset();
      counter.inc(store.stats()[field]);
    };
    const counter: Counter = new Counter({ name, help, registers, collect });
  }
}
