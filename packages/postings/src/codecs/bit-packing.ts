/**
 * Slots of one width, shared by PForDelta and Rice. They are dealt to four lanes, so that one SIMD shift
 * unpacks four neighbours (Lemire and Boytsov's vertical layout). A row is one 32-bit word of each lane:
 *
 *     row 0    slots 0, 4, 8 …  |  slots 1, 5, 9 …  |  slots 2, 6, 10 …  |  slots 3, 7, 11 …
 *     row 1    each lane goes on where its word ended, in the middle of a slot if need be
 *
 * A batch of fewer than 128 numbers stores only the rows that it reaches.
 */
import type { ByteWriter } from "../byte-writer.js";
import { BATCH_SIZE } from "../format.js";

const words = new Int32Array(BATCH_SIZE);

export function packedBytes(count: number, width: number): number {
  const laneBits = ((count + 3) >> 2) * width;
  return ((laneBits + 31) >> 5) * 16;
}

/** Writes the low `width` bits of each number. */
export function pack(numbers: Uint32Array, count: number, width: number, writer: ByteWriter): void {
  if (width === 0) return;
  const mask = -1 >>> (32 - width);
  words.fill(0);
  for (let i = 0; i < count; i++) {
    const bit = (i >> 2) * width;
    const word = (bit >> 5) * 4 + (i & 3);
    const shift = bit & 31;
    const slot = numbers[i] & mask;
    words[word] |= slot << shift;
    if (shift + width > 32) words[word + 4] |= slot >>> (32 - shift);
  }
  for (let word = 0, end = packedBytes(count, width) / 4; word < end; word++) writer.fixed(words[word], 4);
}
