export { createOfflinePolicy, OFFLINE_POLICY_NAMES, type OfflinePolicyName } from "./offline/index.js";
export { type Hour, replay, type ReplayResult, type ReplaySetup } from "./replay.js";
export { htmlReport } from "./report/html-report.js";
export { type Chart, lineChart, type Series } from "./report/line-chart.js";
export { hourlyTable, summaryTable, type Table } from "./report/tables.js";
export { curveCapacities, type Plan, type Run, runPlan } from "./runs.js";
export type { Capacity } from "./simulated-cache.js";
export { readTrace } from "./trace/read-trace.js";
export { type Trace, TraceError, type TraceOptions } from "./trace/trace.js";
