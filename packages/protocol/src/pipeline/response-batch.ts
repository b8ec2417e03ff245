/** `freshet.v1.PipelineResponse`, written from and read into answers. */
import { type Answer, answerOf, BytesAnswer } from "../answer.js";
import { copyBytes, NO_BYTES } from "../bytes.js";
import { type FreshetError, toStatus } from "../freshet-error.js";
import { Details, Outcome } from "../generated/freshet/v1/pipeline.js";
import * as wire from "./wire.js";

const DATA = 8;
const DETAILS = 10;
const FAILED = answerOf(Outcome.FAILED);
const REFUSED = answerOf(Outcome.REFUSED);
/** A writer keeps up to this much between batches. More is let go with the batch that needed it. */
const KEPT_BYTES = 256 * 1024;

export class ResponseBatchWriter {
  rows = 0;
  private readonly columns = [1, 2, 3, 4, 5, 6].map((field) => new wire.ColumnWriter(field, field === 1));
  private details: Uint8Array[] = [];
  private detailBytes = 0;
  private data = NO_BYTES;
  private dataBytes = 0;

  get bytes(): number {
    return this.dataBytes + this.detailBytes;
  }

  answer(id: number, answer: Answer): void {
    const { columns } = this;
    const { valueBytes } = answer;
    columns[0].push(id);
    columns[1].push(answer.outcome);
    columns[2].push(valueBytes);
    columns[3].push(answer.version);
    columns[4].push(answer.ageMs);
    columns[5].push(answer.ttlMs);
    this.rows++;
    if (valueBytes === 0) return;
    if (this.dataBytes + valueBytes > this.data.length) this.grow(this.dataBytes + valueBytes);
    answer.copyValue(this.data, this.dataBytes);
    this.dataBytes += valueBytes;
  }

  fail(id: number, error: FreshetError): void {
    const { code, details } = toStatus(error);
    this.detail({ index: this.rows, failure: { code, message: details }, owner: "" });
    this.answer(id, FAILED);
  }

  refuse(id: number, owner: string): void {
    this.detail({ index: this.rows, failure: undefined, owner });
    this.answer(id, REFUSED);
  }

  /** Returns the batch, and starts the next. */
  finish(): Buffer {
    let size = wire.FIELD_HEADER_BYTES + this.bytes;
    for (const column of this.columns) size += column.mostBytes;
    const batch = Buffer.allocUnsafe(size);
    let at = 0;
    for (const column of this.columns) at = column.drain(batch, at);
    at = wire.writeField(batch, at, DATA, this.data, this.dataBytes);
    for (const details of this.details) at = wire.writeField(batch, at, DETAILS, details);
    this.rows = this.dataBytes = this.detailBytes = 0;
    this.details = [];
    if (this.data.length > KEPT_BYTES) this.data = NO_BYTES;
    return batch.subarray(0, at);
  }

  private detail(details: Details): void {
    const encoded = Details.encode(details).finish();
    this.details.push(encoded);
    this.detailBytes += wire.FIELD_HEADER_BYTES + encoded.length;
  }

  private grow(neededBytes: number): void {
    const data = Buffer.allocUnsafeSlow(Math.max(neededBytes, Math.min(2 * neededBytes, KEPT_BYTES)));
    copyBytes(this.data, 0, this.dataBytes, data, 0);
    this.data = data;
  }
}

/** Is itself the answer that it has read last. */
export class ResponseBatchReader extends BytesAnswer implements wire.FieldVisitor {
  private readonly columns = [1, 2, 3, 4, 5, 6].map(() => new wire.ColumnReader());
  private readonly allDetails = new Map<number, Details>();
  private dataEnd = 0;
  private rows = 0;
  private row = 0;

  get hasNext(): boolean {
    return this.row < this.rows;
  }

  get details(): Details | undefined {
    return this.allDetails.get(this.row - 1);
  }

  /** Throws INVALID_ARGUMENT if the batch is malformed. */
  open(batch: Uint8Array): void {
    this.data = batch;
    this.start = this.valueBytes = this.dataEnd = this.rows = this.row = 0;
    if (this.allDetails.size > 0) this.allDetails.clear();
    wire.readFields(batch, this.columns, this);
    const rows = wire.countRows(this.columns);
    if (this.columns[2].sum() !== this.dataEnd - this.start)
      throw wire.malformed("the lengths do not add up to the data");
    this.rows = rows;
  }

  /** Moves to the next answer and returns its id. */
  next(): number {
    const { columns } = this;
    this.row++;
    this.start += this.valueBytes;
    this.outcome = columns[1].next();
    this.valueBytes = columns[2].next();
    this.version = columns[3].next();
    this.ageMs = columns[4].next();
    this.ttlMs = columns[5].next();
    return columns[0].next();
  }

  range(field: number, start: number, end: number): void {
    if (field === DATA) {
      this.start = start;
      this.dataEnd = end;
    } else if (field === DETAILS) {
      const details = wire.readNested(Details, this.data.subarray(start, end));
      this.allDetails.set(details.index, details);
    }
  }

  number(): void {}
}
