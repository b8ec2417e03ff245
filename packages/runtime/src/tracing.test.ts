import { traceHeaders } from "@freshet/protocol";
import { trace } from "@opentelemetry/api";
import { expect, test } from "vitest";
import { contextOf } from "./traceparent.js";
import { isTracingOn } from "./tracing.js";

const endpoint = "http://127.0.0.1:4318";

test.each([
  [{}, false],
  [{ OTEL_SERVICE_NAME: "cache", OTEL_EXPORTER_OTLP_ENDPOINT: "" }, false],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: endpoint }, true],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: endpoint }, true],
  [{ OTEL_TRACES_EXPORTER: "console" }, true],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_TRACES_EXPORTER: "none" }, false],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_SDK_DISABLED: "TRUE" }, false],
])("with %j tracing is %s", (environment, isOn) => expect(isTracingOn(environment)).toBe(isOn));

const ids = `${"ab".repeat(16)}-${"cd".repeat(8)}`;

test.each([`00-${ids}-01`, `00-${ids}-00`])("%s survives a round trip", (header) => {
  expect(traceHeaders(trace.getSpan(contextOf(header))).traceparent).toBe(header);
});

test.each([
  undefined,
  "",
  "00-zz",
  `ff-${ids}-01`,
  `00-${ids}-011`,
  `00-${"0".repeat(32)}-${"cd".repeat(8)}-01`,
])("%j is no parent", (header) => expect(trace.getSpan(contextOf(header))).toBeUndefined());
