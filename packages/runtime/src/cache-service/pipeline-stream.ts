/**
 * The serving end of a Pipeline stream. It stops taking operations, in the middle of a batch if need be, while
 * too many are under way or its answers are not being read; HTTP/2's flow control then stops the caller.
 */
import { performance } from "node:perf_hooks";
import {
  type Answer,
  type Backend,
  FreshetError,
  limits,
  RequestBatchReader,
  ResponseBatchWriter,
  SLOT_COUNT,
  toStatus,
} from "@freshet/protocol";
import { Metadata, type ServerDuplexStream } from "@grpc/grpc-js";
import { type Intake, ServedOperation } from "./intake.js";

/** A batch of answers leaves when it is this large. It also bounds what a value that a client keeps can pin. */
const BATCH_BYTES = 64 * 1024;
/** The backend is shown this many operations ahead, so that it can overlap their cache misses. */
const GROUP_OPERATIONS = 32;
/**
 * After this many, the next batch waits a turn, because only then do the answers leave. Two batches that arrived
 * together would otherwise be answered together, and caller and server would go on taking turns to be idle.
 */
const YIELD_OPERATIONS = 64;
const MAX_UNDER_WAY = 65_536;
/** With this much unsent, no more operations are taken. */
const PAUSE_BYTES = 1024 * 1024;
/** With this much unsent, values that arrive for operations already under way are dropped. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

class StreamOperation extends ServedOperation {
  id = 0;
  private readonly stream: PipelineStream;

  constructor(stream: PipelineStream) {
    super();
    this.stream = stream;
  }

  override get isAbandoned(): boolean {
    return this.stream.isOver;
  }

  answer(answer: Answer): void {
    this.stream.answer(this, answer);
  }

  fail(error: FreshetError): void {
    this.stream.fail(this, error);
  }

  refuse(owner: string): void {
    this.stream.refuse(this, owner);
  }
}

export class PipelineStream {
  isOver = false;
  underWay = 0;
  private readonly call: ServerDuplexStream<Buffer, Buffer>;
  private readonly intake: Intake;
  private readonly backend: Backend;
  private readonly requests = new RequestBatchReader();
  private readonly responses = new ResponseBatchWriter();
  private group: StreamOperation[] = [];
  private groupAt = 0;
  private arrivedMs = 0;
  private unsentBytes = 0;
  private isPaused = false;
  private isTaking = false;
  private isFlushDue = false;
  private hasCallerFinished = false;
  private refusals = 0;
  /** For each slot, how many refusals there had been when it was last refused. */
  private refusedAt: Float64Array | undefined;

  constructor(call: ServerDuplexStream<Buffer, Buffer>, intake: Intake, backend: Backend) {
    this.call = call;
    this.intake = intake;
    this.backend = backend;
    call.sendMetadata(new Metadata());
    call.on("data", (batch: Buffer) => this.receive(batch));
    call.on("cancelled", () => (this.isOver = true));
    call.on("end", () => {
      this.hasCallerFinished = true;
      this.flushSoon();
    });
  }

  /** Ends the stream after the answers that it has so far. */
  end(error?: unknown): void {
    if (this.isOver) return;
    this.flush();
    this.isOver = true;
    if (error === undefined) this.call.end();
    else this.call.emit("error", toStatus(error));
  }

  answer(operation: StreamOperation, answer: Answer): void {
    if (this.unsentBytes > MAX_UNSENT_BYTES && answer.valueBytes > 32) {
      const message = `the caller is not reading its answers; the limit is ${MAX_UNSENT_BYTES} queued bytes`;
      return this.fail(operation, new FreshetError("RESOURCE_EXHAUSTED", message));
    }
    this.intake.answered(operation, answer);
    this.responses.answer(operation.id, answer);
    this.finish();
  }

  fail(operation: StreamOperation, error: FreshetError): void {
    this.intake.failed(operation, error);
    this.responses.fail(operation.id, error);
    this.finish();
  }

  refuse(operation: StreamOperation, owner: string): void {
    (this.refusedAt ??= new Float64Array(SLOT_COUNT))[operation.slot] = ++this.refusals;
    this.intake.refused(operation);
    this.responses.refuse(operation.id, owner);
    this.finish();
  }

  private receive(batch: Buffer): void {
    if (this.isOver) return;
    try {
      this.requests.open(batch);
    } catch (error) {
      return this.end(error);
    }
    this.arrivedMs = performance.now();
    this.take(this.arrivedMs);
  }

  private take(nowMs: number): void {
    const { requests, intake } = this;
    let taken = 0;
    this.isTaking = true;
    for (; this.hasNext() && this.hasRoom(); taken++) {
      if (this.groupAt === this.group.length) this.readGroup();
      const backend = this.refusals > requests.refusalsSeen ? this.afterRefusal : this.backend;
      this.underWay++;
      intake.accept(this.group[this.groupAt++], backend, nowMs);
    }
    this.isTaking = false;
    this.flush();
    const yields = taken >= YIELD_OPERATIONS;
    if (yields) this.flushSoon();
    if (this.isPaused === (yields || this.hasNext())) return;
    this.isPaused = !this.isPaused;
    if (this.isPaused) this.call.pause();
    else this.call.resume();
  }

  private hasNext(): boolean {
    return this.groupAt < this.group.length || this.requests.hasNext;
  }

  private readGroup(): void {
    const { requests, arrivedMs } = this;
    const group: StreamOperation[] = (this.group = []);
    this.groupAt = 0;
    while (requests.hasNext && group.length < GROUP_OPERATIONS) {
      const operation = new StreamOperation(this);
      operation.id = requests.next(operation, arrivedMs);
      operation.arrivedMs = arrivedMs;
      group.push(operation);
    }
    if (group.length > 2) this.backend.prepare?.(group);
  }

  /** The caller is about to send a refused operation again, and a later one must not get in ahead of it. */
  private readonly afterRefusal: Backend = {
    execute: (operation, nowMs) => {
      if ((this.refusedAt?.[operation.slot] ?? 0) > this.requests.refusalsSeen) operation.refuse("");
      else this.backend.execute(operation, nowMs);
    },
  };

  private hasRoom(): boolean {
    return this.underWay < MAX_UNDER_WAY && this.unsentBytes < PAUSE_BYTES && !this.isOver;
  }

  private finish(): void {
    this.underWay--;
    if (this.responses.bytes >= BATCH_BYTES || this.responses.rows >= limits.batchOperations) this.flush();
    if (!this.isTaking) this.flushSoon();
  }

  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    setImmediate(this.flushTurn);
  }

  private readonly flushTurn = (): void => {
    this.isFlushDue = false;
    if (this.isPaused) this.take(performance.now());
    else this.flush();
    if (this.hasCallerFinished && this.underWay === 0 && !this.isPaused) this.end();
  };

  private flush(): void {
    if (this.responses.rows === 0) return;
    const batch = this.responses.finish();
    if (this.isOver) return;
    this.unsentBytes += batch.length;
    this.call.write(batch, () => {
      this.unsentBytes -= batch.length;
      if (this.isPaused) this.flushSoon();
    });
  }
}
