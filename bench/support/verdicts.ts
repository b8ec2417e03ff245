/** Reads what a real member has concluded about the others from its log. */
import type { MemberProcess } from "../../test/support/cluster.js";

/** How often the observer has given a member this state: any member, or the one named. */
export function verdicts(observer: MemberProcess, state: "suspect" | "dead", name = "\\S+"): number {
  return observer.output.match(new RegExp(`The \\w+ ${name} at \\S+ is ${state}\\.`, "g"))?.length ?? 0;
}
