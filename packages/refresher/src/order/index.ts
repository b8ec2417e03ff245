export { degradedTtlMs } from "./degradation.js";
export * from "./refresh-order.js";
export { scoreBin, SCORE_BIN_COUNT } from "./scores.js";
export { RefreshOrders } from "./refresh-orders.js";
