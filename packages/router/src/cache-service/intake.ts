/** What happens to every operation that a member is sent, alone or in a batch: checks, a span and a count. */
import {
  type Answer,
  type Backend,
  checkOperation,
  endSpan,
  ERROR,
  type FreshetError,
  kindNames,
  loggableMessage,
  Operation,
  PIPELINE_PATH,
  REFUSED,
  resultNames,
  resultOf,
} from "@freshet/protocol";
import type { Span } from "@opentelemetry/api";
import { type Host, setRpcStatus, startCallSpan } from "@freshet/runtime";
import { RequestMeter } from "./request-meter.js";

/** A backend is shown this many operations ahead, so that it can overlap their cache misses. */
export const GROUP_OPERATIONS = 32;

export abstract class ServedOperation extends Operation {
  arrivedMs = 0;
  span: Span | undefined = undefined;

  /** The gRPC method that its span names. Undefined in a unary batch, whose own span does. */
  get path(): string | undefined {
    return PIPELINE_PATH;
  }
}

export class Intake {
  private readonly host: Host;
  readonly meter: RequestMeter;

  constructor(host: Host) {
    this.host = host;
    this.meter = new RequestMeter(host);
  }

  accept(operation: ServedOperation, backend: Backend, nowMs: number): void {
    const error = checkOperation(operation);
    if (error) return operation.fail(error);
    if (this.host.tracer) this.startSpan(operation);
    backend.execute(operation, nowMs);
  }

  answered(operation: ServedOperation, answer: Answer): void {
    this.record(operation, resultOf(operation.kind, answer));
    if (operation.span) endSpan(withStatus(operation, operation.span), operation.kind, answer);
  }

  failed(operation: ServedOperation, error: FreshetError): void {
    this.record(operation, ERROR);
    const { log } = this.host;
    if (log.isLevelEnabled("debug")) {
      const { kind, namespace, options } = operation;
      const fields = {
        namespace,
        code: error.code,
        cause: loggableMessage(error),
        traceparent: options?.traceparent,
      };
      log.debug(fields, `${kindNames[kind]} failed`);
    }
    if (operation.span) endSpan(withStatus(operation, operation.span, error), operation.kind, error);
  }

  refused(operation: ServedOperation): void {
    this.record(operation, REFUSED);
    if (operation.span)
      withStatus(operation, operation.span).setAttribute("freshet.result", resultNames[REFUSED]).end();
  }

  private record({ namespace, kind, arrivedMs }: ServedOperation, result: number): void {
    this.meter.record(namespace, kind, result, arrivedMs);
  }

  private startSpan(operation: ServedOperation): void {
    const started = startCallSpan(this.host, kindNames[operation.kind], operation.path, operation.options);
    operation.options = { ...operation.options, ...started?.headers };
    if (!started?.span.isRecording()) return;
    const { span } = started;
    span.setAttributes({ "freshet.namespace": operation.namespace, "freshet.slot": operation.slot });
    if (this.host.config.log.keys) span.setAttribute("freshet.key", operation.key);
    operation.span = span;
  }
}

function withStatus({ path }: ServedOperation, span: Span, error?: FreshetError): Span {
  return path ? setRpcStatus(span, error) : span;
}
