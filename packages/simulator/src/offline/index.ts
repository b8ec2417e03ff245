/** Policies that read the whole trace first. No server can run them; they show what is left to gain. */
import type { PolicyFactory } from "@freshet/engine";
import type { Future } from "./future.js";
import { Optimal } from "./optimal.js";
import { Static } from "./static.js";

export const OFFLINE_POLICY_NAMES = ["optimal", "static"] as const;

export type OfflinePolicyName = (typeof OFFLINE_POLICY_NAMES)[number];

export function createOfflinePolicy(name: OfflinePolicyName, future: Future): PolicyFactory {
  return (context) => (name === "optimal" ? new Optimal(context, future) : new Static(context, future));
}
