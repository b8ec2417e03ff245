/** Metrics that are read when they are scraped, so that they cost nothing until then. */
import { Counter, Gauge, type Registry } from "prom-client";

/** A name that ends in `_total` is a counter's; any other is a gauge's. */
export type Figure = readonly [name: string, help: string, read: () => number];

export function registerFigures(registry: Registry, figures: readonly Figure[]): void {
  for (const [name, help, read] of figures) {
    const collect = (): void => {
      metric.reset();
      metric.inc(read());
    };
    const options = { name, help, registers: [registry], collect };
    const metric: Counter | Gauge = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
  }
}
