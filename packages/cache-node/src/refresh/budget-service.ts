/** The node's end of `freshet.cluster.v1.Budgets`: reports go up to the refresher it follows, and turns come down. */
import { type BudgetsServer, ReportResponse } from "@freshet/protocol/generated/freshet/cluster/v1/budgets";
import { Follower } from "@freshet/refresher";
import type { Spender } from "./spender.js";

/** `granted` hears how many turns an origin got. */
export function budgetService(
  spenders: ReadonlyMap<string, Spender>,
  granted: (origin: string, turns: number) => void,
): BudgetsServer {
  const follower = new Follower();
  return {
    report({ request }, answer) {
      const nowMs = performance.now();
      const periodMs = nowMs - follower.reportedAtMs;
      const allegiance = follower.hear(request, nowMs);
      if (allegiance === "refused") return answer(null, ReportResponse.create());

      const continued = allegiance === "continued";
      const origins = [...spenders.values()].map((spender) => {
        if (!continued) spender.stop();
        return spender.report();
      });
      answer(null, { following: true, continued, periodMs, origins });
    },

    grant({ request }, answer) {
      for (const budget of follower.accept(request, performance.now()) ?? []) {
        const spender = spenders.get(budget.origin);
        if (!spender) continue;
        granted(budget.origin, budget.turnsMs.length);
        spender.spend(budget, follower.reportedAtMs);
      }
      answer(null, {});
    },
  };
}
