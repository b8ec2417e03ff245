import fc from "fast-check";
import { expect, it } from "vitest";
import { BatchGetRequest, GetRequest } from "./generated/freshet/v1/cache.js";
import { decodeGetBatch, decodeGetRequest } from "./get-request.js";
import { DEFAULT_NAMESPACE } from "./limits.js";

const text = fc.oneof(
  fc.string({ unit: "grapheme" }),
  fc.nat(20_000).map((length) => "k".repeat(length)),
);
const usual = fc.record({ namespace: text, key: text }).map((request) => GetRequest.encode(request).finish());
const unknownField = fc.constant(Uint8Array.of(0x18, 1));
/** Protobuf merges messages that are laid end to end. */
const anyForm = fc.array(fc.oneof(usual, usual, unknownField), { maxLength: 3 }).map(Buffer.concat);

const asText = (request) => ({
  namespace: request.namespace || DEFAULT_NAMESPACE,
  key: request.key ?? request.data.toString("utf8", request.start, request.keyEnd),
});

function inBatch(request: Uint8Array): Buffer {
  const field = Buffer.from(GetRequest.encode({ namespace: "x".repeat(request.length), key: "" }).finish());
  field.set(request, field.length - request.length);
  return field;
}

it("reads every form of a Get and a BatchGet as the generated code does", () => {
  const property = fc.property(anyForm, fc.array(fc.oneof(usual, usual, usual, anyForm)), (one, many) => {
    const batch = Buffer.concat(many.map(inBatch));
    expect(asText(decodeGetRequest(one))).toEqual(asText(GetRequest.decode(one)));
    expect(decodeGetBatch(batch).requests.map(asText)).toEqual(
      BatchGetRequest.decode(batch).requests.map(asText),
    );
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

it("takes the usual form without copying its key", () => {
  const message = Buffer.from(GetRequest.encode({ namespace: "results", key: "tide" }).finish());
  expect(decodeGetRequest(message)).toEqual({ namespace: "results", data: message, start: 11, keyEnd: 15 });
});

it("refuses a request that is cut short", () => {
  const request = Buffer.from(GetRequest.encode({ namespace: "results", key: "k".repeat(200) }).finish());
  for (const length of [1, 5, 10, 11, 100]) {
    expect(() => decodeGetRequest(request.subarray(0, length))).toThrow();
    expect(() => decodeGetBatch(inBatch(request).subarray(0, length))).toThrow();
  }
});
