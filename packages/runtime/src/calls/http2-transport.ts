/** A gRPC call on an HTTP/2 stream, as gRPC's PROTOCOL-HTTP2.md lays it out. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { type CallStatus, type CallTransport, type GuardedCall, OK } from "../admission/guarded-call.js";
import { ACCEPTED_ENCODINGS } from "../admission/inflate.js";

const HEADERS = { ":status": 200, "content-type": "application/grpc+proto" };
/** Only a caller that compresses must be told this, and every header costs every call. */
const HEADERS_WITH_ENCODINGS = { ...HEADERS, "grpc-accept-encoding": ACCEPTED_ENCODINGS };
const BEFORE_TRAILERS = { waitForTrailers: true, sendDate: false };
const OK_TRAILERS = { "grpc-status": "0" };
/** Many gRPC libraries refuse more than 8 KiB of headers, and would lose the status with the message. */
const MAX_MESSAGE_CHARACTERS = 6000;

/** The HTTP status for a request that is not gRPC, which no other client may take for a success. */
export function httpRefusalOf(headers: IncomingHttpHeaders): number | undefined {
  const type = headers["content-type"] ?? "";
  if (type !== "application/grpc" && !/^application\/grpc[+;]/.test(type)) return 415;
  return headers[":method"] === "POST" ? undefined : 405;
}

/** Node keeps a closed stream until a full garbage collection. Listeners of its own would keep the call alive with it. */
const CALL = Symbol("call");
type CarryingStream = ServerHttp2Stream & { [CALL]: GuardedCall | undefined };

function onData(this: CarryingStream, chunk: Buffer): void {
  this[CALL]?.receive(chunk);
}

function onEnd(this: CarryingStream): void {
  this[CALL]?.endRequests();
}

function onClose(this: CarryingStream): void {
  this[CALL]?.close();
  this[CALL] = undefined;
}

function senderOf(trailers: OutgoingHttpHeaders): (this: ServerHttp2Stream) => void {
  return function () {
    this.sendTrailers(trailers);
  };
}

const sendOk = senderOf(OK_TRAILERS);

export class Http2Transport implements CallTransport {
  private readonly stream: ServerHttp2Stream;
  private readonly headers: OutgoingHttpHeaders;
  private isAccepted = false;
  private isReading = true;

  constructor(stream: ServerHttp2Stream, headers: IncomingHttpHeaders) {
    this.stream = stream;
    this.headers = headers["grpc-encoding"] === undefined ? HEADERS : HEADERS_WITH_ENCODINGS;
  }

  get isOpen(): boolean {
    return !this.stream.closed && !this.stream.destroyed;
  }

  carry(call: GuardedCall): void {
    const stream = this.stream as CarryingStream;
    stream[CALL] = call;
    stream.on("close", onClose).on("data", onData).on("end", onEnd);
    call.start();
  }

  accept(): void {
    if (this.isAccepted || !this.isOpen) return;
    this.isAccepted = true;
    this.stream.respond(this.headers, BEFORE_TRAILERS);
  }

  write(bytes: Uint8Array, sent?: () => void): void {
    const { stream } = this;
    if (!this.isOpen) return;
    this.accept();
    stream.write(bytes, (error) => {
      if (!error && !stream.destroyed) sent?.();
    });
  }

  finish(status: CallStatus, lastBytes?: Uint8Array): void {
    const { stream } = this;
    // What else the caller sends is dropped, so that the stream can close.
    this.setReading(true);
    if (!this.isOpen) return;
    const trailers = trailersOf(status);
    if (!this.isAccepted && !lastBytes)
      return stream.respond({ ...this.headers, ...trailers }, { endStream: true });
    this.accept();
    stream.on("wantTrailers", status === OK ? sendOk : senderOf(trailers));
    stream.end(lastBytes);
  }

  setReading(isReading: boolean): void {
    if (isReading === this.isReading) return;
    this.isReading = isReading;
    if (isReading) this.stream.resume();
    else this.stream.pause();
  }

  cut(): void {
    this.stream.destroy();
  }
}

function trailersOf(status: CallStatus): OutgoingHttpHeaders {
  if (status === OK) return OK_TRAILERS;
  return { ...status.trailers, "grpc-status": status.code, "grpc-message": percentEncoded(status.details) };
}

function percentEncoded(text: string): string {
  // The round trip replaces lone surrogates, on which encodeURI throws.
  const encoded = encodeURI(Buffer.from(text).toString());
  return encoded.length <= MAX_MESSAGE_CHARACTERS ? encoded : percentEncoded(text.slice(0, text.length / 2));
}
