import { expect, it } from "vitest";
import { freshnessOf, retryAfterMs } from "./http-freshness.js";

const usual = {
  isStorable: true,
  ttlMs: undefined,
  staleWhileRevalidateMs: Infinity,
  staleIfErrorMs: Infinity,
};
const neverStale = { staleWhileRevalidateMs: 0, staleIfErrorMs: 0 };
const date = "Tue, 01 Aug 1995 00:00:00 GMT";

it.each([
  ["public", {}],
  ["max-age=60", { ttlMs: 60_000 }],
  ['Max-Age="60"', { ttlMs: 60_000 }],
  ["max-age=0", { ttlMs: 0 }],
  ["max-age=soon", { ttlMs: 0 }],
  ["max-age=60, s-maxage=10", { ttlMs: 10_000, ...neverStale }],
  ["s-maxage=10, stale-if-error=5", { ttlMs: 10_000, staleWhileRevalidateMs: 0, staleIfErrorMs: 5000 }],
  ["max-age=60, stale-while-revalidate=7", { ttlMs: 60_000, staleWhileRevalidateMs: 7000 }],
  ["max-age=60, must-revalidate, stale-if-error=5", { ttlMs: 60_000, ...neverStale }],
  ["max-age=60, proxy-revalidate", { ttlMs: 60_000, ...neverStale }],
  ["no-cache, max-age=60", { ttlMs: 0, ...neverStale }],
  ["no-store", { isStorable: false }],
  ["PRIVATE", { isStorable: false }],
])("follows Cache-Control: %s", (text, expected) => {
  expect(freshnessOf({ "cache-control": text })).toEqual({ ...usual, ...expected });
});

it.each([
  [{}, {}],
  [{ "last-modified": date }, {}],
  [{ "cache-control": "max-age=60", age: "45" }, { ttlMs: 15_000 }],
  [{ "cache-control": "max-age=60", age: "90" }, { ttlMs: 0 }],
  [{ date, expires: "Tue, 01 Aug 1995 00:02:00 GMT" }, { ttlMs: 120_000 }],
  [{ expires: "0" }, { ttlMs: 0 }],
  [{ pragma: "no-cache" }, { ttlMs: 0, ...neverStale }],
  [{ vary: "*" }, { isStorable: false }],
  [{ vary: "accept-encoding", "set-cookie": "a=b" }, {}],
])("follows %j", (headers, expected) => {
  expect(freshnessOf(headers)).toEqual({ ...usual, ...expected });
});

it("reads Retry-After", () => {
  expect(["3", date, "later", undefined].map((text) => retryAfterMs({ "retry-after": text }))).toEqual([
    3000, 0, 0, 0,
  ]);
});
