/** Work on ranges of bytes that allocates as little as it can. */
import { isUtf8 } from "node:buffer";

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Below this, a loop beats making the view that `set` needs. */
const SHORT_BYTES = 48;

export function copyBytes(
  source: Uint8Array,
  start: number,
  end: number,
  target: Uint8Array,
  at: number,
): void {
  if (end - start > SHORT_BYTES) target.set(viewOf(source, start, end), at);
  else for (let from = start; from < end; from++) target[at++] = source[from];
}

/** A plain Uint8Array over the same memory. `subarray` on a Buffer costs three times as much. */
export function viewOf(bytes: Uint8Array, start: number, end: number): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function isText(bytes: Uint8Array, start: number, end: number): boolean {
  let bits = 0;
  for (let at = start; at < end; at++) bits |= bytes[at];
  return bits < 0x80 || isUtf8(viewOf(bytes, start, end));
}
