/**
 * The serving end of a Pipeline stream. It pauses, in the middle of a batch if need be, while too many operations
 * are under way, while the caller is not reading its answers, and to let other streams run. Flow control
 * then stops the caller.
 */
import { performance } from "node:perf_hooks";
import {
  type Answer,
  type Backend,
  CALLER_GONE,
  FreshetError,
  limits,
  RequestBatchReader,
  ResponseBatchWriter,
  returnBuffer,
  SLOT_COUNT,
  toStatus,
} from "@freshet/protocol";
import { restrict } from "@freshet/runtime";
import { type CallListener, type GuardedCall, OK } from "@freshet/runtime/admission/guarded-call";
import { WORK } from "@freshet/runtime/admission/load-shedder";
import type { FreezeWatch } from "./freeze-watch.js";
import { GROUP_OPERATIONS, type Intake, ServedOperation } from "./intake.js";
import { PostponedReads } from "./postponed-reads.js";

/** A batch of answers is sent once it is this large. A client that keeps one value keeps its whole batch in memory. */
const BATCH_BYTES = 64 * 1024;
/**
 * After this many operations the next batch waits for a turn of the event loop, which sends the answers so far. The
 * caller can then work on them while we work on that batch, where otherwise each side would wait for the other.
 */
const YIELD_OPERATIONS = 64;
const MAX_UNDER_WAY = 65_536;
/** With this much unsent, no more operations are taken. */
const PAUSE_BYTES = 1024 * 1024;
/** With this much unsent, values that arrive for operations already under way are dropped, and read again later. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

// Made once, because under overload thousands of operations fail, and a stack trace for each would add to it.
const NOT_READING = new FreshetError(
  "RESOURCE_EXHAUSTED",
  `the caller is not reading its answers; the limit is ${MAX_UNSENT_BYTES} queued bytes`,
);
const TOO_LATE = new FreshetError(
  "DEADLINE_EXCEEDED",
  "the deadline passed before the operation had its turn",
);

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

  refuse(owner: string, mayBeApplied?: boolean): void {
    this.stream.refuse(this, owner, mayBeApplied);
  }
}

export class PipelineStream implements CallListener {
  isOver = false;
  underWay = 0;
  onClose: () => void = () => {};
  private readonly call: GuardedCall;
  private readonly intake: Intake;
  private backend: Backend;
  private readonly freezes: FreezeWatch;
  private readonly requests = new RequestBatchReader(performance.now());
  private readonly responses = new ResponseBatchWriter();
  private readonly postponed = new PostponedReads<StreamOperation>((bytes) => this.call.hold(bytes));
  private group: StreamOperation[] = [];
  private groupAt = 0;
  private arrivedMs = 0;
  private unsentBytes = 0;
  /** Set while the stream, its connection or the member has too much queued. */
  private congestion: FreshetError | undefined;
  private pauseBytes = PAUSE_BYTES;
  private isPaused = false;
  private isTaking = false;
  private isFlushDue = false;
  private hasCallerFinished = false;
  private refusals = 0;
  /** For each slot, how many refusals there had been when it was last refused. */
  private refusedAt: Float64Array | undefined;

  constructor(call: GuardedCall, intake: Intake, backend: Backend, freezes: FreezeWatch) {
    this.freezes = freezes;
    this.call = call;
    this.intake = intake;
    this.backend = restrict(backend, call.grant);
    call.onGrantChange = () => (this.backend = restrict(backend, call.grant));
    call.listener = this;
    call.accept();
  }

  request(batch: Buffer): void {
    if (this.isOver) return;
    try {
      this.requests.open(batch);
    } catch (error) {
      return this.end(error);
    }
    this.arrivedMs = performance.now();
    this.take(this.arrivedMs);
  }

  requestsEnded(): void {
    this.hasCallerFinished = true;
    this.flushSoon();
  }

  closed(): void {
    this.isOver = true;
    for (const read of this.postponed.takeAll()) read.fail(CALLER_GONE);
    this.onClose();
  }

  /** Ends the stream after the answers that it has so far. */
  end(error?: unknown): void {
    if (this.isOver) return;
    this.flush();
    this.isOver = true;
    this.call.finish(error === undefined ? OK : toStatus(error));
  }

  answer(operation: StreamOperation, answer: Answer): void {
    if (this.congestion && answer.valueBytes > 32) {
      // With nothing unsent, the room is taken by others, and this caller's reading would not free it.
      const isPostponed =
        this.unsentBytes > 0 && !this.isOver && this.postponed.add(operation, answer.valueBytes);
      if (!isPostponed) this.fail(operation, this.congestion);
      return;
    }
    this.intake.answered(operation, answer);
    this.responses.answer(operation.id, answer);
    this.finish(operation);
  }

  fail(operation: StreamOperation, error: FreshetError): void {
    this.intake.failed(operation, error);
    this.responses.fail(operation.id, error);
    this.finish(operation);
  }

  refuse(operation: StreamOperation, owner: string, mayBeApplied?: boolean): void {
    (this.refusedAt ??= new Float64Array(SLOT_COUNT))[operation.slot] = ++this.refusals;
    this.intake.refused(operation);
    this.responses.refuse(operation.id, owner, mayBeApplied);
    this.finish(operation);
  }

  private take(nowMs: number): void {
    this.freezes.check(nowMs);
    const taken = this.hasNext() ? this.takeInTurn(nowMs) : 0;
    this.flush();
    const yields = taken >= YIELD_OPERATIONS;
    if (yields) this.flushSoon();
    if (this.isPaused === (yields || this.hasNext())) return;
    this.isPaused = !this.isPaused;
    if (this.isPaused) this.call.pause();
    else this.call.resume();
  }

  /** Returns how many operations it took. */
  private takeInTurn(nowMs: number): number {
    const { requests, intake } = this;
    const { shedder } = this.call.quotas;
    if (!shedder.hasRoom) {
      shedder.wait(this.flushTurn);
      return 0;
    }
    const timely = nowMs === this.arrivedMs ? this.backend : this.afterWaiting;
    let taken = 0;
    this.checkCongestion();
    this.isTaking = true;
    intake.meter.gather();
    for (; this.hasNext() && this.hasRoom(); taken++) {
      if (this.groupAt === this.group.length) this.readGroup();
      const backend = this.refusals > requests.refusalsSeen ? this.afterRefusal : timely;
      this.underWay++;
      intake.accept(this.group[this.groupAt++], backend, nowMs);
    }
    intake.meter.release();
    this.isTaking = false;
    shedder.spend(WORK.pipelineBatch + taken);
    return taken;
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

  private readonly afterWaiting: Backend = {
    execute: (operation, nowMs) => {
      if (operation.deadlineMs <= nowMs) operation.fail(TOO_LATE);
      else this.backend.execute(operation, nowMs);
    },
  };

  /** The caller is about to send a refused operation again, and a later one must not get in ahead of it. */
  private readonly afterRefusal: Backend = {
    execute: (operation, nowMs) => {
      if ((this.refusedAt?.[operation.slot] ?? 0) > this.requests.refusalsSeen) operation.refuse("");
      else this.backend.execute(operation, nowMs);
    },
  };

  private hasRoom(): boolean {
    return (
      this.underWay < MAX_UNDER_WAY &&
      this.unsentBytes < this.pauseBytes &&
      !this.isOver &&
      this.postponed.isEmpty
    );
  }

  private finish(operation: StreamOperation): void {
    if (!this.postponed.isEmpty) this.postponed.ended(operation);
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
    if (!this.postponed.isEmpty) this.repeatReads();
    if (this.isPaused) this.take(performance.now());
    else this.flush();
    if (this.hasCallerFinished && this.underWay === 0 && !this.isPaused) this.end();
  };

  private repeatReads(): void {
    if (this.congestion && this.unsentBytes > 0) return;
    const nowMs = performance.now();
    for (const read of this.postponed.takeDue(this.unsentBytes)) this.afterWaiting.execute(read, nowMs);
  }

  private flush(): void {
    if (this.responses.rows === 0) return;
    const { bytes, buffer } = this.responses.finish(Math.floor(performance.now() - this.requests.openedMs));
    if (this.isOver) return;
    // A buffer is up to twice a batch's size, unless it was borrowed for a larger batch than came.
    const chargeBytes = Math.max(bytes.length, buffer.length / 2);
    this.addUnsent(chargeBytes);
    this.call.sendFrame(bytes, () => {
      this.addUnsent(-chargeBytes);
      returnBuffer(buffer);
      if (this.isPaused || !this.postponed.isEmpty) this.flushSoon();
    });
  }

  private addUnsent(bytes: number): void {
    this.unsentBytes += bytes;
    this.call.hold(bytes);
    this.checkCongestion();
  }

  private checkCongestion(): void {
    this.congestion = this.unsentBytes > MAX_UNSENT_BYTES ? NOT_READING : this.call.checkRoom(0);
    // Even a failure takes memory to send, so a congested stream takes nothing until its queue is empty.
    this.pauseBytes = this.congestion ? 1 : PAUSE_BYTES;
  }
}
