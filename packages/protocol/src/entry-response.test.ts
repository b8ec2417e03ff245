import fc from "fast-check";
import { expect, it } from "vitest";
import { answerOf } from "./answer.js";
import { encodeEntryResponse, EntryBatchWriter } from "./entry-response.js";
import { fromFailure, toFailure } from "./freshet-error.js";
import { CacheService, FetchResponse, GetResponse, Source } from "./generated/freshet/v1/cache.js";
import { Kind, Outcome } from "./generated/freshet/v1/pipeline.js";

const number = fc.oneof(fc.nat(2), fc.maxSafeNat());
const entry = {
  found: fc.boolean(),
  value: fc.oneof(
    { arbitrary: fc.uint8Array({ maxLength: 300, size: "max" }), weight: 20 },
    { arbitrary: fc.nat(40_000).map((length) => new Uint8Array(length).fill(length)), weight: 1 },
  ),
  version: number.map(BigInt),
  ageMs: number,
  ttlMs: number,
};
const fetched = {
  ...entry,
  source: fc.constantFrom(Source.CACHE, Source.ORIGIN),
  stale: fc.boolean(),
  contentType: fc.string(),
};
const failure = fc
  .record({ code: fc.nat(16), originStatus: fc.nat(599), message: fc.string({ unit: "grapheme" }) })
  .map((fields) => toFailure(fromFailure(fields)));

function toAnswer({ found, value, version, ageMs, ttlMs, source, stale, contentType }) {
  const outcome =
    (found && Outcome.OK) + (source === Source.ORIGIN && Outcome.LOADED) + (stale ? Outcome.STALE : 0);
  return answerOf(outcome, Number(version), value, ageMs, ttlMs, contentType);
}

it.each([
  ["get", "batchGet", Kind.GET, GetResponse, entry],
  ["fetch", "batchFetch", Kind.FETCH, FetchResponse, fetched],
])(
  "writes every field of the answers to %s and %s as the generated code does, in whatever order they come",
  (call, batchCall, kind, generated, fields) => {
    expect(Object.keys(fields)).toEqual(Object.keys(generated.create()));
    const result = fc.oneof(
      fc.record({ response: fc.record(fields), turn: fc.nat(1) }),
      fc.record({ failure, turn: fc.constant(0) }),
    );
    const property = fc.property(fc.record(fields), fc.array(result), (response, results) => {
      const writer = new EntryBatchWriter(kind, results.length);
      for (const [index, { response, failure }] of [...results.entries()].sort(
        (a, b) => a[1].turn - b[1].turn,
      )) {
        if (response) writer.answer(index, toAnswer(response));
        else writer.fail(index, fromFailure(failure));
      }
      expect(writer.finish().equals(CacheService[batchCall].responseSerialize({ results }))).toBe(true);
      const single = encodeEntryResponse(kind, toAnswer(response));
      expect(single.equals(CacheService[call].responseSerialize(response))).toBe(true);
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  },
);
