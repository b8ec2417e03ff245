import fc from "fast-check";
import { expect, it } from "vitest";
import { encodeEntryResponse } from "./entry-response.js";
import { CacheService, FetchResponse, GetResponse } from "./generated/freshet/v1/cache.js";

const number = fc.oneof(fc.nat(2), fc.maxSafeNat());
const entry = {
  found: fc.boolean(),
  value: fc.uint8Array({ maxLength: 300, size: "max" }),
  version: number.map(BigInt),
  ageMs: number,
  ttlMs: number,
};

it.each([
  ["get", GetResponse, entry],
  ["fetch", FetchResponse, { ...entry, source: fc.nat(2), stale: fc.boolean() }],
])("writes every field of the answer to a %s as the generated code does", (call, generated, fields) => {
  expect(Object.keys(fields)).toEqual(Object.keys(generated.create()));
  const property = fc.property(fc.record(fields), (response) => {
    expect(encodeEntryResponse(response)).toEqual(CacheService[call].responseSerialize(response));
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});
