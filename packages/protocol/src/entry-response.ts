/**
 * The answers to Get and Fetch and to their batch forms, written straight from each `Answer`. The generated code
 * copies a value up to four times, and makes a bigint for every number.
 */
import { type Answer, isOk } from "./answer.js";
import { copyBytes, NO_BYTES } from "./bytes.js";
import { type FreshetError, toFailure } from "./freshet-error.js";
import { Source } from "./generated/freshet/v1/cache.js";
import { Failure, Kind, Outcome } from "./generated/freshet/v1/pipeline.js";
import { headerBytes, varintBytes, writeField, writeHeader, writeNumber } from "./pipeline/wire.js";

const RESULTS = 1;
const RESPONSE = 1;
const FAILURE = 2;
/** A chunk has room for the results to come, if they are this much larger than the one that opens it. */
const SPARE_SHARE = 1.25;
const CHUNK_BYTES = 64 * 1024;

/** `kind` is GET or FETCH. */
export function encodeEntryResponse(kind: Kind, answer: Answer): Buffer {
  const message = Buffer.allocUnsafe(entryBytes(kind, answer));
  writeEntry(message, 0, kind, answer);
  return message;
}

/** Writes each result as it comes. They are put in order afterwards, unless they came in order. */
export class EntryBatchWriter {
  private readonly kind: Kind;
  private readonly count: number;
  /** By the result's index. */
  private readonly chunks: Buffer[];
  private readonly ranges: number[];
  private chunk = NO_BYTES;
  private chunkAt = 0;
  private written = 0;
  private bytes = 0;
  private isInOrder = true;

  constructor(kind: Kind, count: number) {
    this.kind = kind;
    this.count = count;
    this.chunks = new Array<Buffer>(count);
    this.ranges = new Array<number>(2 * count);
  }

  answer(index: number, answer: Answer): void {
    const bytes = entryBytes(this.kind, answer);
    const at = this.begin(index, bytes);
    writeEntry(this.chunk, writeHeader(this.chunk, at, RESPONSE, bytes), this.kind, answer);
  }

  fail(index: number, error: FreshetError): void {
    const failure = Failure.encode(toFailure(error)).finish();
    const at = this.begin(index, failure.length);
    writeField(this.chunk, at, FAILURE, failure);
  }

  /** Every result must have been written. */
  finish(): Buffer {
    const { chunks, ranges } = this;
    if (this.isInOrder && this.bytes === this.chunkAt) return this.chunk.subarray(0, this.bytes);
    const message = Buffer.allocUnsafe(this.bytes);
    for (let index = 0, at = 0; index < this.count; index++) {
      const [start, end] = [ranges[2 * index], ranges[2 * index + 1]];
      copyBytes(chunks[index], start, end, message, at);
      at += end - start;
    }
    return message;
  }

  /** Makes room for a result whose one field has this many bytes, and returns where in `chunk` that field goes. */
  private begin(index: number, bodyBytes: number): number {
    const bytes = fieldBytes(fieldBytes(bodyBytes));
    if (this.chunkAt + bytes > this.chunk.length) {
      const guessBytes = Math.ceil(SPARE_SHARE * bytes * (this.count - this.written));
      this.chunk = Buffer.allocUnsafe(bytes > CHUNK_BYTES / 4 ? bytes : Math.min(guessBytes, CHUNK_BYTES));
      this.chunkAt = 0;
    }
    const start = this.chunkAt;
    this.isInOrder &&= index === this.written;
    this.written++;
    this.bytes += bytes;
    this.chunks[index] = this.chunk;
    this.ranges[2 * index] = start;
    this.ranges[2 * index + 1] = this.chunkAt += bytes;
    return writeHeader(this.chunk, start, RESULTS, fieldBytes(bodyBytes));
  }
}

const fieldBytes = (length: number): number => headerBytes(length) + length;
const numberBytes = (value: number): number => (value ? 1 + varintBytes(value) : 0);

function entryBytes(kind: Kind, answer: Answer): number {
  const { outcome, valueBytes, version, ageMs, ttlMs, contentType } = answer;
  const numbers =
    numberBytes(outcome & Outcome.OK) + numberBytes(version) + numberBytes(ageMs) + numberBytes(ttlMs);
  const bytes = numbers + (valueBytes > 0 ? fieldBytes(valueBytes) : 0);
  if (kind !== Kind.FETCH) return bytes;
  const typeBytes = contentType ? fieldBytes(Buffer.byteLength(contentType)) : 0;
  return bytes + numberBytes(Source.CACHE) + numberBytes(outcome & Outcome.STALE) + typeBytes;
}

function writeEntry(message: Buffer, at: number, kind: Kind, answer: Answer): void {
  const { outcome, valueBytes, version, ageMs, ttlMs, contentType } = answer;
  if (isOk(answer)) at = writeNumber(message, at, 1, 1);
  if (valueBytes > 0) {
    at = writeHeader(message, at, 2, valueBytes);
    answer.copyValue(message, at);
    at += valueBytes;
  }
  if (version) at = writeNumber(message, at, 3, version);
  if (ageMs) at = writeNumber(message, at, 4, ageMs);
  if (ttlMs) at = writeNumber(message, at, 5, ttlMs);
  if (kind !== Kind.FETCH) return;
  at = writeNumber(message, at, 6, outcome & Outcome.LOADED ? Source.ORIGIN : Source.CACHE);
  if (outcome & Outcome.STALE) at = writeNumber(message, at, 7, 1);
  if (contentType) writeField(message, at, 8, Buffer.from(contentType));
}
