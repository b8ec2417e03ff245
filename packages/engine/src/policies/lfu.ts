/**
 * Least frequently used, with a history of evicted keys, as in Zhang, Long and Suel, "Performance of
 * Compressed Inverted List Caching in Search Engines". There is a queue for each count, so ties go to the
 * entry unused for longest. Counts never fade.
 */
import type { PolicyContext } from "../policy.js";
import { CountingPolicy, MAX_COUNT } from "./parts/counting-policy.js";

export class Lfu extends CountingPolicy {
  constructor(context: PolicyContext, history: number) {
    super(context, MAX_COUNT, history);
  }

  protected place(_id: number, count: number): number {
    return count - 1;
  }
}
