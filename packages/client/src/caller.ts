/** Turns one namespace's method calls into operations and unary calls. Every failure is a rejection. */
import { performance } from "node:perf_hooks";
import type { MethodDefinition } from "@grpc/grpc-js";
import {
  type Answer,
  callUnary,
  cancelled,
  checkOperation,
  failSpan,
  FreshetError,
  type Kind,
  kindNames,
  NO_BYTES,
  type OperationOptions,
  toFreshetError,
  traceHeaders,
  untilAvailable,
} from "@freshet/protocol";
import { Call } from "./call.js";
import { startSpan } from "./client-spans.js";
import type { Connection } from "./connection.js";
import { type CallOptions, checkDuration, type TtlOptions } from "./options.js";

export class Caller {
  readonly connection: Connection;
  readonly namespace: string;
  private readonly timeoutMs: number;

  constructor(connection: Connection, namespace: string, timeoutMs: number) {
    this.connection = connection;
    this.namespace = namespace;
    this.timeoutMs = timeoutMs;
  }

  send<Result>(
    kind: Kind,
    key: string,
    read: (answer: Answer) => Result,
    options?: TtlOptions,
    value: Uint8Array = NO_BYTES,
    extras?: OperationOptions,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      const nowMs = performance.now();
      const call = new Call(read, resolve, reject);
      call.kind = kind;
      call.namespace = this.namespace;
      call.deadlineMs = nowMs + this.timeoutOf(options);
      call.options = extras;
      call.hold(key, value);
      if (options?.ttlMs !== undefined) call.ttlMs = wholeMs("ttlMs", options.ttlMs);
      const error = checkOperation(call);
      if (error) throw error;
      call.span = startSpan(kindNames[kind], this.namespace, nowMs);
      if (call.span) call.options = { ...extras, ...traceHeaders(call.span) };
      const { dispatcher } = this.connection;
      const ticket = dispatcher.execute(call);
      if (ticket && options?.signal) call.abortOn(options.signal, dispatcher, ticket);
    });
  }

  /** For calls that are safe to repeat. */
  async unary<Request, Response>(
    name: string,
    method: MethodDefinition<Request, Response>,
    request: Request,
    options?: CallOptions,
  ): Promise<Response> {
    const { connection } = this;
    const allowedMs = this.timeoutOf(options);
    const metadata = connection.dialer.metadata();
    const span = startSpan(name, this.namespace, performance.now());
    for (const [header, value] of Object.entries(span ? traceHeaders(span) : {}))
      if (value) metadata.set(header, value);
    try {
      const response = await connection.keepOpenFor(
        untilAvailable(allowedMs, (timeoutMs) =>
          callUnary(connection.door, method, request, { metadata, timeoutMs, signal: options?.signal }),
        ),
      );
      span?.end();
      return response;
    } catch (error) {
      if (span) failSpan(span, toFreshetError(error));
      throw toFreshetError(error);
    }
  }

  checkOpen(options?: CallOptions): void {
    if (!this.connection.takesCalls) throw new FreshetError("CANCELLED", "the client is closed");
    if (options?.signal?.aborted) throw cancelled(options.signal);
  }

  private timeoutOf(options?: CallOptions): number {
    this.checkOpen(options);
    return options?.timeoutMs === undefined ? this.timeoutMs : wholeMs("timeoutMs", options.timeoutMs);
  }
}

/** Rounds up, so that a tiny TTL does not become 0, which means the namespace's. */
export function wholeMs(name: string, valueMs: number): number {
  const error = checkDuration(name, valueMs);
  if (error) throw error;
  return Math.ceil(valueMs);
}
