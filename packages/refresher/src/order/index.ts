export { degradedTtlMs } from "./degradation.js";
export { type EntryHolder, FollowedEntries } from "./followed-entries.js";
export {
  type Candidate,
  DEFAULT_MAX_RELOADS_PER_SAVED_MISS,
  DEFAULT_MIN_REFRESH_SHARE,
  DEFAULT_REFRESH_ORDER,
  type Demand,
  REFRESH_ORDER_NAMES,
  type RefreshOrderName,
  type RefreshSettings,
} from "./refresh-order.js";
export { PackedRows } from "./packed-rows.js";
export { scoreBin, SCORE_BIN_COUNT } from "./scores.js";
