export { degradedTtlMs } from "./degradation.js";
export * from "./refresh-order.js";
export { scoreBin, scoreBinCount } from "./scores.js";
export { RefreshOrders } from "./refresh-orders.js";
