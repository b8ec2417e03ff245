/** A Pipeline call that has a socket to itself. protocol/src/pipeline/bare-socket.ts describes the exchange. */
import type { IncomingHttpHeaders } from "node:http2";
import type { Socket } from "node:net";
import {
  BARE_GREETING,
  EMPTY_FRAME,
  FRAME_HEADER_BYTES,
  frameOf,
  KEEPALIVE_TIMEOUT_MS,
  STATUS_FLAG,
} from "@freshet/protocol";
import { read } from "../access/member-proof.js";
import type { CallStatus, CallTransport, GuardedCall } from "../admission/guarded-call.js";
import { BusyPoll } from "./busy-poll.js";

/** A caller's ping may be stuck behind its requests, so it hears from the member this often without asking. */
const SIGN_OF_LIFE_MS = 100;
const MAX_HEADERS_BYTES = 16 * 1024;

/** Answers the caller's greeting, and reads the call's headers. */
export async function readBareHeaders(socket: Socket): Promise<IncomingHttpHeaders> {
  socket.write(BARE_GREETING);
  const length = (await read(socket, FRAME_HEADER_BYTES)).readUInt32BE(1);
  if (length === 0 || length > MAX_HEADERS_BYTES) throw new Error(`its headers have ${length} bytes`);
  const text = String(await read(socket, length));
  try {
    const entries = Object.entries(JSON.parse(text) as Record<string, unknown>);
    if (entries.every(([, value]) => typeof value === "string"))
      return Object.fromEntries(entries) as IncomingHttpHeaders;
  } catch {
    // The parser's message would quote the token.
  }
  throw new Error("its headers are not a JSON object of strings");
}

export class BareTransport implements CallTransport {
  private readonly socket: Socket;
  private readonly poll = new BusyPoll();
  private timer: NodeJS.Timeout | undefined = undefined;
  /** Whether bytes have come since any were last written. */
  private owesSign = false;
  private isReading = true;
  private onHeard: (() => void) | undefined = undefined;

  constructor(socket: Socket) {
    this.socket = socket;
  }

  get isOpen(): boolean {
    return this.socket.writable;
  }

  carry(call: GuardedCall): void {
    const { socket } = this;
    socket.on("close", () => call.close());
    // A caller ends its side only to cancel.
    socket.on("end", () => socket.destroy());
    socket.on("data", (chunk: Buffer) => {
      this.owesSign = true;
      this.hear();
      this.poll.arrived();
      call.receive(chunk);
      this.poll.handled();
      if (!this.owesSign) return;
      if (chunk.length === EMPTY_FRAME.length) this.signOfLife();
      else this.signSoon();
    });
    call.start();
  }

  /**
   * Takes the place of a ping, since a caller sends something every few seconds anyway. One that is not being read
   * from need only take what it is sent.
   */
  awaitCaller(onHeard: () => void): void {
    this.onHeard = onHeard;
  }

  accept(): void {
    this.write(EMPTY_FRAME);
  }

  write(bytes: Uint8Array, sent?: () => void): void {
    const { socket } = this;
    if (!socket.writable) return;
    this.owesSign = false;
    socket.write(bytes, (error) => {
      if (error || socket.destroyed) return;
      if (!this.isReading) this.hear();
      sent?.();
    });
  }

  finish({ code, details }: CallStatus): void {
    // Closing a socket with bytes unread would reset it, and the caller might lose the status.
    this.setReading(true);
    if (this.isOpen) this.socket.end(frameOf(Buffer.from(JSON.stringify({ code, details })), STATUS_FLAG));
    setTimeout(() => this.cut(), KEEPALIVE_TIMEOUT_MS).unref();
  }

  setReading(isReading: boolean): void {
    if (isReading === this.isReading) return;
    this.isReading = isReading;
    if (isReading) return void this.socket.resume();
    this.socket.pause();
    this.signSoon();
  }

  cut(): void {
    this.socket.destroy();
  }

  private hear(): void {
    this.onHeard?.();
    this.onHeard = undefined;
  }

  private signSoon(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      if (this.owesSign || !this.isReading) this.signOfLife();
      if (!this.isReading && this.isOpen) this.signSoon();
    }, SIGN_OF_LIFE_MS).unref();
  }

  private signOfLife(): void {
    if (this.socket.writableLength === 0) this.write(EMPTY_FRAME);
  }
}
