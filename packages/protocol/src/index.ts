export * from "./answer.js";
export * from "./bytes.js";
export * from "./channel-options.js";
export * from "./freshet-error.js";
export { Kind, Outcome } from "./generated/freshet/v1/pipeline.js";
export * from "./limits.js";
export * from "./operation.js";
export * from "./slot.js";
