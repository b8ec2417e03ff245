export { type Hour, replay, type ReplayResult, type ReplaySetup } from "./replay.js";
export type { Capacity } from "./simulated-cache.js";
export { readTrace } from "./trace/read-trace.js";
export { type Trace, TraceError, type TraceOptions } from "./trace/trace.js";
