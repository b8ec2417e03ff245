export { Columns, NONE } from "./columns.js";
export { LinkedLists } from "./linked-lists.js";
export { Lru } from "./policies/lru.js";
export { MAX_HEAT, type Policy, type PolicyContext, type PolicyFactory } from "./policy.js";
export { mix32, type Random, seededRandom } from "./random.js";
export type { EntryFields } from "./store/cell.js";
export { Store } from "./store/store.js";
export type { RemovalReason, StoreListener, StoreOptions, StoreStats } from "./store/types.js";
