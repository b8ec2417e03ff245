import { expect, it } from "vitest";
import { Kind } from "./generated/freshet/v1/pipeline.js";
import { limits } from "./limits.js";
import { checkOperation } from "./operation.js";
import { encodeRequestBatch, RequestBatchReader } from "./pipeline/request-batch.js";
import { operation } from "./testing/recorded-operation.js";

it.each(["traceparent", "tracestate"])("accepts no %s that the next hop could not read", (header) => {
  const tags = Array.from({ length: limits.tags }, () => "t".repeat(limits.tagBytes));
  // Each byte that is not UTF-8 is read as this character, and forwarded as three.
  const traced = (length) =>
    operation(Kind.SET, "k", { options: { tags, [header]: "\ufffd".repeat(length) } });
  const forward = (sent) =>
    new RequestBatchReader().open(encodeRequestBatch([{ id: 0, operation: sent }], 0, 0));

  expect(checkOperation(traced(4096))).toBeUndefined();
  expect(() => forward(traced(4096))).not.toThrow();
  expect(() => forward(traced(30_000))).toThrow("an Options message");
  expect(checkOperation(traced(30_000))?.message).toBe(
    "the trace context has 30000 characters; the limit is 4096",
  );
});
