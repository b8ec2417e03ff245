/** How long a loaded answer lives, from what the origin allows and what the namespace asks for. */
import { degradedTtlMs } from "@freshet/refresher/order";
import type { NamespaceConfig } from "@freshet/runtime";
import type { OriginAnswer } from "../origins/origin-client.js";

/** `random` is from 0 to 1. Jitter and degradation only shorten, so no answer outlives the TTL it was given. */
export function ttlOf(
  answer: Pick<OriginAnswer, "ttlMs" | "degradation">,
  isFound: boolean,
  namespace: Pick<NamespaceConfig, "ttlMs" | "notFoundTtlMs" | "ttlJitter">,
  random: number,
): number {
  const fullMs = answer.ttlMs ?? (isFound ? namespace.ttlMs : namespace.notFoundTtlMs);
  return degradedTtlMs(fullMs * (1 - namespace.ttlJitter * random), answer.degradation);
}
