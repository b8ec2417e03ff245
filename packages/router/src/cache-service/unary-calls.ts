/** The unary calls on one key, and their batch forms, each as the operation that Pipeline would carry. */
import { performance } from "node:perf_hooks";
import {
  type Answer,
  type Backend,
  DEFAULT_NAMESPACE,
  FreshetError,
  Kind,
  limits,
  NO_BYTES,
  overLimit,
  toStatus,
  type TraceHeaders,
} from "@freshet/protocol";
import { HeaderView, type Host, restrict } from "@freshet/runtime";
import type { CallStatus, GuardedCall } from "@freshet/runtime/admission/guarded-call";
import { WORK } from "@freshet/runtime/admission/load-shedder";
import { BatchTrace } from "./batch-trace.js";
import { GROUP_OPERATIONS, type Intake, ServedOperation } from "./intake.js";
import * as forms from "./unary-forms.js";
import type { Form, KeyRequest } from "./unary-forms.js";

/** Leaves room for the rest of 10,000 results under the limit on a message. */
const MAX_BATCH_VALUE_BYTES = limits.messageBytes - 4 * 1024 * 1024;
/** Each operation carries its own copy of the baggage, so a large batch gets less of it. */
const MAX_BATCH_BAGGAGE_CHARACTERS = 1024 * 1024;

type Handler<Request> = (call: GuardedCall, request: Request) => void;
/** `index` is the place of the operation in its batch. */
type Ending = (end: Answer | FreshetError, index: number) => void;

class UnaryOperation extends ServedOperation {
  index = 0;
  private readonly call: GuardedCall;
  private readonly intake: Intake;
  private readonly ending: Ending;

  constructor(call: GuardedCall, intake: Intake, ending: Ending) {
    super();
    this.call = call;
    this.intake = intake;
    this.ending = ending;
  }

  override get path(): string | undefined {
    const { path } = this.call.method;
    return path.includes("/Batch") ? undefined : path;
  }

  override get isAbandoned(): boolean {
    return this.call.isOver;
  }

  take(request: KeyRequest): void {
    this.namespace = request.namespace || DEFAULT_NAMESPACE;
    if ("data" in request) {
      this.data = request.data;
      this.start = request.start;
      this.end = this.keyEnd = request.keyEnd;
      return;
    }
    const { key, asker = NO_BYTES, value = asker } = request;
    this.keyEnd = Buffer.byteLength(key);
    this.end = this.keyEnd + value.length;
    this.data = Buffer.allocUnsafe(this.end);
    this.data.set(value, this.data.write(key));
    this.ttlMs = Number(request.ttlMs ?? request.leaseMs ?? 0);
  }

  answer(answer: Answer): void {
    this.intake.answered(this, answer);
    this.ending(answer, this.index);
  }

  fail(error: FreshetError): void {
    this.intake.failed(this, error);
    this.ending(error, this.index);
  }

  refuse(): void {
    this.fail(new FreshetError("INTERNAL", "a refusal got past the dispatcher"));
  }
}

export function unaryCalls(host: Host, intake: Intake, backend: Backend): Record<string, Handler<never>> {
  /** Baggage is for origins, so only a Fetch takes it along. */
  function traceOf(kind: Kind, call: GuardedCall, maxBaggageCharacters?: number): TraceHeaders | undefined {
    const metadata = new HeaderView(call.headers);
    const trace = host.propagator.traceIn(metadata);
    const baggage = kind === Kind.FETCH && host.propagator.baggageIn(metadata, maxBaggageCharacters);
    return baggage ? { ...trace, baggage } : trace;
  }

  function operationOf<Request extends KeyRequest>(
    form: Form<Request, unknown>,
    request: Request,
    call: GuardedCall,
    trace: TraceHeaders | undefined,
    ending: Ending,
  ): UnaryOperation {
    const operation = new UnaryOperation(call, intake, ending);
    operation.kind = form.kind;
    operation.take(request);
    operation.options = trace ? { ...form.options?.(request), ...trace } : form.options?.(request);
    return operation;
  }

  function single<Request extends KeyRequest, Response>(form: Form<Request, Response>): Handler<Request> {
    return (call, request) => {
      const operation = operationOf(form, request, call, traceOf(form.kind, call), (end) =>
        end instanceof Error ? call.finish(statusOf(end)) : call.reply(form.respond(end)),
      );
      operation.arrivedMs = performance.now();
      operation.deadlineMs = operation.arrivedMs + call.leftMs;
      intake.accept(operation, backend, operation.arrivedMs);
    };
  }

  function batch<Request extends KeyRequest>(form: Form<Request, unknown>): Handler<{ requests: Request[] }> {
    return (call, { requests }) => {
      let left = requests.length;
      if (left > limits.batchOperations)
        return call.refuse(overLimit("the batch", left, limits.batchOperations, "operations"));
      const results = forms.resultsFor(form, left);
      if (left === 0) return call.reply(results.finish());
      const caller = traceOf(form.kind, call, MAX_BATCH_BAGGAGE_CHARACTERS / left);
      const trace = new BatchTrace(host, form.kind, call.method.path, left, caller);
      let [valueBytes, failures] = [0, 0];
      call.quotas.shedder.spend(left * WORK.unaryBatchOperation);
      const keep = (answer: Answer): Answer | FreshetError => {
        if (valueBytes + answer.valueBytes > MAX_BATCH_VALUE_BYTES) return batchIsFull();
        const error = answer.valueBytes > 0 ? call.checkRoom(answer.valueBytes) : undefined;
        if (error) return error;
        call.hold(answer.valueBytes);
        call.quotas.shedder.spend(answer.valueBytes * WORK.perByte);
        valueBytes += answer.valueBytes;
        return answer;
      };
      const ending: Ending = (outcome, index) => {
        const end = outcome instanceof Error ? outcome : keep(outcome);
        if (end instanceof Error) {
          failures++;
          results.fail(index, end);
        } else results.answer(index, end);
        if (--left > 0) return;
        call.hold(-valueBytes);
        trace.end(failures);
        call.reply(results.finish());
      };
      runInGroups(call, requests.length, (index) =>
        operationOf(form, requests[index], call, trace.parentOf(index), ending),
      );
    };
  }

  function runInGroups(
    call: GuardedCall,
    count: number,
    operationAt: (index: number) => UnaryOperation,
  ): void {
    const permitted = restrict(backend, call.grant);
    const arrivedMs = performance.now();
    const deadlineMs = arrivedMs + call.leftMs;
    intake.meter.gather();
    for (let index = 0; index < count;) {
      const group: UnaryOperation[] = [];
      for (; index < count && group.length < GROUP_OPERATIONS; index++) {
        const operation = operationAt(index);
        operation.index = index;
        operation.arrivedMs = arrivedMs;
        operation.deadlineMs = deadlineMs;
        group.push(operation);
      }
      permitted.prepare?.(group);
      const nowMs = performance.now();
      for (const operation of group) intake.accept(operation, permitted, nowMs);
    }
    intake.meter.release();
  }

  return {
    get: single(forms.get),
    set: single(forms.set),
    delete: single(forms.remove),
    fetch: single(forms.fetch),
    increment: single(forms.increment),
    touch: single(forms.touch),
    lease: single(forms.lease),
    renewLease: single(forms.renewLease),
    batchGet: batch(forms.get),
    batchSet: batch(forms.set),
    batchDelete: batch(forms.remove),
    batchFetch: batch(forms.fetch),
  };
}

function statusOf(error: FreshetError): CallStatus {
  if (error.originStatus === undefined) return toStatus(error);
  return { ...toStatus(error), trailers: { "freshet-origin-status": String(error.originStatus) } };
}

function batchIsFull(): FreshetError {
  const message = `a batch's answer holds at most ${MAX_BATCH_VALUE_BYTES} bytes of values; ask for this key again`;
  return new FreshetError("RESOURCE_EXHAUSTED", message);
}
