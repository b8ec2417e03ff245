/**
 * Rice coding in Zhang, Long and Suel's batched form: all the remainders first, so that PForDelta's unpackers
 * read them, and then all the quotients in unary.
 *
 *     width | remainders in slots | for each number, as many 0 bits as its quotient and then a 1
 *
 * The paper reads the unary part through a switch on each byte. Counting zeros is one instruction today.
 */
import { damaged } from "../errors.js";
import { inputView, output, unpack } from "../workspace.js";
import type { BatchCodec } from "./batch-codec.js";
import { pack, packedBytes } from "./bit-packing.js";

/** A wider remainder costs a bit for each number and halves each quotient. Widen while that pays. */
function bestWidth(numbers: Uint32Array, count: number): number {
  let bits = 0;
  for (let i = 0; i < count; i++) bits |= numbers[i];
  let low = 0;
  let high = 31 - Math.clz32(bits | 1);
  while (low < high) {
    const width = (low + high) >> 1;
    let saved = 0;
    for (let i = 0; i < count; i++) saved += (numbers[i] >>> width) - (numbers[i] >>> (width + 1));
    if (saved > count) low = width + 1;
    else high = width;
  }
  return low;
}

/** At the best width the quotients add up to at most two for each number, and each number adds its 1 bit. */
const MAX_UNARY_BITS_PER_NUMBER = 3;

export const rice: BatchCodec = {
  write(numbers, count, writer) {
    const width = bestWidth(numbers, count);
    writer.fixed(width, 1);
    pack(numbers, count, width, writer);
    let byte = 0;
    let bit = 0;
    for (let i = 0; i < count; i++) {
      for (bit += numbers[i] >>> width; bit >= 8; bit -= 8) {
        writer.fixed(byte, 1);
        byte = 0;
      }
      byte |= 1 << bit++;
    }
    writer.fixed(byte, 1);
  },

  read(at, count, out) {
    const view = inputView;
    const numbers = output;
    const width = view.getUint8(at++);
    if (width > 31) throw damaged("a Rice batch has an impossible width");
    unpack(width, at, out);
    at += packedBytes(count, width);

    const end = out + count;
    let codeStart = 0;
    for (let wordStart = 0; wordStart < MAX_UNARY_BITS_PER_NUMBER * count; wordStart += 32) {
      for (let word = view.getInt32(at + (wordStart >> 3), true); word !== 0;) {
        const lowest = word & (0 - word);
        word ^= lowest;
        const stop = wordStart + 31 - Math.clz32(lowest);
        numbers[out++] |= (stop - codeStart) << width;
        codeStart = stop + 1;
        if (out === end) return at + (stop >> 3) + 1;
      }
    }
    throw damaged("the quotients of a Rice batch do not end");
  },
};
