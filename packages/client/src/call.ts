/** An operation that a caller awaits. */
import type { Span } from "@opentelemetry/api";
import {
  type Answer,
  cancelled,
  checkText,
  type Dispatcher,
  endSpan,
  FreshetError,
  Kind,
  limits,
  Operation,
  overLimit,
  type Ticket,
  toFreshetError,
} from "@freshet/protocol";

/** Keys and values are laid side by side here, so that a batch is copied out in one move. */
const SLAB_BYTES = 128 * 1024;
let slab = Buffer.alloc(0);
let slabAt = 0;

/** One listener a signal, because Node warns at ten and a request's signal may cover hundreds of reads. */
const abortable = new WeakMap<AbortSignal, Map<Call<unknown>, () => void>>();

export class Call<Result> extends Operation {
  span: Span | undefined = undefined;
  private signal: AbortSignal | undefined = undefined;
  private readonly read: (answer: Answer) => Result;
  private readonly resolve: (result: never) => void;
  private readonly reject: (error: FreshetError) => void;

  constructor(
    read: (answer: Answer) => Result,
    resolve: (result: Result) => void,
    reject: (error: FreshetError) => void,
  ) {
    super();
    this.read = read;
    this.resolve = resolve;
    this.reject = reject;
  }

  override get isAbandoned(): boolean {
    return this.signal?.aborted === true;
  }

  /** Copies them, so the caller may change its bytes as soon as it has the promise. Throws if they are unfit. */
  hold(key: string, value: Uint8Array): void {
    if (value.length > limits.valueBytes)
      throw overLimit("the value", value.length, limits.valueBytes, "bytes");
    if (typeof key !== "string" || key.length > limits.keyBytes) checkKey(key);
    const mostBytes = 3 * key.length + value.length;
    const isLarge = mostBytes > SLAB_BYTES / 4;
    if (!isLarge && slabAt + mostBytes > slab.length)
      [slab, slabAt] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0];
    this.data = isLarge ? Buffer.allocUnsafeSlow(mostBytes) : slab;
    this.start = isLarge ? 0 : slabAt;
    this.keyEnd = writeKey(key, this.data, this.start);
    this.end = this.keyEnd + value.length;
    if (value.length > 0) this.data.set(value, this.keyEnd);
    if (!isLarge) slabAt = this.end;
  }

  abortOn(signal: AbortSignal, dispatcher: Dispatcher, ticket: Ticket): void {
    let calls = abortable.get(signal);
    if (!calls) {
      const aborts = (calls = new Map<Call<unknown>, () => void>());
      abortable.set(signal, aborts);
      signal.addEventListener("abort", () => aborts.forEach((abort) => abort()), { once: true });
    }
    // The node keeps a wait for a lease in line, so the dispatcher must be there to give the lease back.
    calls.set(this, () =>
      this.kind === Kind.LEASE ? this.fail(cancelled(signal)) : dispatcher.failed(ticket, cancelled(signal)),
    );
    this.signal = signal;
  }

  answer(answer: Answer): void {
    let result: Result;
    try {
      result = this.read(answer);
    } catch (error) {
      return this.fail(toFreshetError(error));
    }
    if (this.signal) abortable.get(this.signal)?.delete(this);
    if (this.span) endSpan(this.span, this.kind, answer);
    this.resolve(result as never);
  }

  fail(error: FreshetError): void {
    if (this.signal) abortable.get(this.signal)?.delete(this);
    if (this.span) endSpan(this.span, this.kind, error);
    this.span = undefined;
    this.reject(error);
  }

  refuse(): void {
    this.fail(new FreshetError("INTERNAL", "a refusal got past the dispatcher"));
  }
}

export function checkKey(key: string): void {
  const error = checkText("the key", key, limits.keyBytes);
  if (error) throw error;
}

/** Returns where the key ends. For a short ASCII key the loop beats a call into Node. */
export function writeKey(key: string, target: Buffer, at: number): number {
  let bits = 0;
  for (let index = 0; index < key.length; index++) bits |= target[at + index] = key.charCodeAt(index);
  if (bits < 0x80) return at + key.length;
  checkKey(key);
  return at + target.write(key, at);
}
