/** The answer to a unary Get or Fetch, written with one copy of the value where the generated code makes three. */
import type { FetchResponse, GetResponse } from "./generated/freshet/v1/cache.js";
import { FIELD_HEADER_BYTES, writeField, writeNumber } from "./pipeline/wire.js";

/** Three numbers of up to eight bytes and three of one, each with its tag. */
const NUMBERS_BYTES = 3 * 9 + 3 * 2;

export function encodeEntryResponse(response: GetResponse & Partial<FetchResponse>): Buffer {
  const { found, value, version, ageMs, ttlMs, source, stale } = response;
  const message = Buffer.allocUnsafe(NUMBERS_BYTES + FIELD_HEADER_BYTES + value.length);
  let at = 0;
  if (found) at = writeNumber(message, at, 1, 1);
  if (value.length > 0) at = writeField(message, at, 2, value);
  if (version) at = writeNumber(message, at, 3, Number(version));
  if (ageMs) at = writeNumber(message, at, 4, ageMs);
  if (ttlMs) at = writeNumber(message, at, 5, ttlMs);
  if (source) at = writeNumber(message, at, 6, source);
  if (stale) at = writeNumber(message, at, 7, 1);
  return message.subarray(0, at);
}
