/**
 * Least frequently used, with a history of evicted keys, as in Zhang, Long and Suel, "Performance of
 * Compressed Inverted List Caching in Search Engines". There is a queue for each count up to 64 and eight
 * for each doubling beyond, and ties go to the entry unused for longest. Counts never fade.
 */
import type { PolicyContext } from "../policy.js";
import { CountingPolicy } from "./parts/counting-policy.js";

const QUEUES = 256;
const EXACT_COUNTS = 64;

export class Lfu extends CountingPolicy {
  constructor(context: PolicyContext, history: number) {
    super(context, QUEUES, history);
  }

  protected place(_id: number, count: number): number {
    if (count < EXACT_COUNTS) return count;
    const doublings = Math.clz32(EXACT_COUNTS) - Math.clz32(count);
    return EXACT_COUNTS + 8 * doublings + ((count >> (doublings + 3)) & 7);
  }
}
