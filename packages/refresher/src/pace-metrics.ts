/** What the coordinator decided in its latest round. A refresher that stands by shows no figures by origin. */
import { Gauge, type Registry } from "prom-client";
import type { Round } from "./rate/coordinator.js";

export function paceMetrics(registry: Registry): (round: Round | undefined) => void {
  const gauge = (name: string, help: string, labelNames: string[]): Gauge =>
    new Gauge({ name: `freshet_${name}`, help, labelNames, registers: [registry] });
  const coordinating = gauge("refresh_coordinating", "1 while the nodes follow this refresher.", []);
  const target = gauge("origin_target_qps", "Loads a second that the origin is thought to bear.", ["origin"]);
  const budget = gauge("refresh_budget_qps", "Refreshes a second granted for this tick.", ["origin"]);
  const band = gauge("origin_latency_band_seconds", "The band that steers refresh.", ["origin", "edge"]);

  return (round) => {
    coordinating.set(round ? 1 : 0);
    for (const each of [target, budget, band]) each.reset();
    for (const [origin, pace] of round?.paces ?? []) {
      const turns = pace.budgets.reduce((sum, { turnsMs }) => sum + turnsMs.length, 0);
      target.set({ origin }, pace.targetQps);
      budget.set({ origin }, (turns * 1000) / pace.tick.durationMs);
      if (!pace.band) continue;
      band.set({ origin, edge: "low" }, pace.band.lowMs / 1000);
      band.set({ origin, edge: "high" }, pace.band.highMs / 1000);
    }
  };
}
