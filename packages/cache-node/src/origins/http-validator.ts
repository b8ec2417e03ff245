/**
 * The headers that a node keeps with an HTTP answer, as one line each in the entry's validator. Besides ETag
 * and Last-Modified they are those that a 304 may leave out and that then still hold, and the target that
 * they belong to when a redirect led there.
 */
import type { Headers } from "./http-freshness.js";

const keptHeaders = ["etag", "last-modified", "cache-control", "expires"] as const;

export interface HttpValidator {
  readonly headers: Headers;
  /** Empty when the key's own URL answered. */
  readonly redirectedTo: string;
}

export function encodeValidator({ headers, redirectedTo }: HttpValidator): string {
  if (!headers.etag && !headers["last-modified"]) return "";
  // An ETag makes the date redundant, and every entry would pay for its bytes.
  const kept: Headers = headers.etag ? { ...headers, "last-modified": undefined } : headers;
  return [...keptHeaders.map((name) => kept[name] ?? ""), redirectedTo].join("\n").trimEnd();
}

export function decodeValidator(validator: string): HttpValidator {
  const lines = validator.split("\n");
  const pairs = keptHeaders.map((name, line) => [name, lines[line]] as const).filter(([, value]) => value);
  return { headers: Object.fromEntries(pairs), redirectedTo: lines[keptHeaders.length] ?? "" };
}

export function conditionsOf({ headers }: HttpValidator): Headers {
  return { "if-none-match": headers.etag, "if-modified-since": headers["last-modified"] };
}
