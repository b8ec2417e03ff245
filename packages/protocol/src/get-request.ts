/**
 * The requests of Get and BatchGet, read without making a string of each key. Every protobuf library writes them in
 * one way. Any other legal form is left to the generated code.
 */
import { BatchGetRequest, GetRequest } from "./generated/freshet/v1/cache.js";
import { decodeNamespace } from "./pipeline/namespace-names.js";

/** The key is `data[start, keyEnd)`. */
export interface RawGetRequest {
  readonly namespace: string;
  readonly data: Buffer;
  readonly start: number;
  readonly keyEnd: number;
}

const FIRST_FIELD = 0x0a;
const SECOND_FIELD = 0x12;

export function decodeGetRequest(message: Buffer): RawGetRequest | GetRequest {
  return readUsual(message, 0, message.length) ?? GetRequest.decode(message);
}

export function decodeGetBatch(message: Buffer): { requests: (RawGetRequest | GetRequest)[] } {
  const requests: RawGetRequest[] = [];
  for (let at = 0; at < message.length;) {
    const end = fieldEnd(message, at, FIRST_FIELD);
    const request = end <= message.length && readUsual(message, fieldStart(message, at), end);
    if (!request) return BatchGetRequest.decode(message);
    requests.push(request);
    at = end;
  }
  return { requests };
}

/** A namespace or none, then a key, and nothing else. */
function readUsual(data: Buffer, start: number, end: number): RawGetRequest | undefined {
  const keyAt = data[start] === FIRST_FIELD ? fieldEnd(data, start, FIRST_FIELD) : start;
  if (keyAt >= end || fieldEnd(data, keyAt, SECOND_FIELD) !== end) return undefined;
  const namespace = decodeNamespace(data, keyAt === start ? start : fieldStart(data, start), keyAt);
  return { namespace, data, start: fieldStart(data, keyAt), keyEnd: end };
}

function fieldStart(data: Buffer, at: number): number {
  return at + (data[at + 1] < 0x80 ? 2 : 3);
}

/** Infinity unless the field has this tag, and a length of one or two bytes. */
function fieldEnd(data: Buffer, at: number, tag: number): number {
  if (data[at] !== tag) return Infinity;
  const low = data[at + 1];
  if (low < 0x80) return at + 2 + low;
  return data[at + 2] < 0x80 ? at + 3 + (low & 0x7f) + (data[at + 2] << 7) : Infinity;
}
