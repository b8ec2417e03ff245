/**
 * PForDelta (Zukowski and others), with Zhang, Long and Suel's changes: any width, and exceptions of 8, 16 or 32
 * bits. Slots are unpacked without a branch, and the few numbers that did not fit are patched afterwards.
 *
 *     exception size, width | exception count | slots | an index for each exception | its high bits
 *         2 bits,    6 bits    if there are any
 *
 * The paper chains exceptions through their slots, which forces false ones when the slots are narrow. Here a
 * slot keeps its number's low bits, and the width is the one that makes the batch smallest.
 */
import { damaged } from "../errors.js";
import { input, inputView, output, unpack } from "../workspace.js";
import type { BatchCodec } from "./batch-codec.js";
import { pack, packedBytes } from "./bit-packing.js";

interface Plan {
  width: number;
  exceptions: number;
  /** 0 with no exceptions; 1, 2 or 3 for 8, 16 or 32 bits. */
  sizeCode: number;
}

const countByWidth = new Uint8Array(33);

function exceptionBytes(sizeCode: number): number {
  return (1 << sizeCode) >> 1;
}

function smallestPlan(numbers: Uint32Array, count: number): Plan {
  countByWidth.fill(0);
  for (let i = 0; i < count; i++) countByWidth[32 - Math.clz32(numbers[i])]++;
  let widest = 32;
  while (countByWidth[widest] === 0) widest--;

  let best: Plan = { width: widest, exceptions: 0, sizeCode: 0 };
  let bestBytes = packedBytes(count, widest);
  for (let width = widest - 1, exceptions = 0; width >= 0; width--) {
    exceptions += countByWidth[width + 1];
    const sizeCode = widest - width <= 8 ? 1 : widest - width <= 16 ? 2 : 3;
    const bytes = 1 + packedBytes(count, width) + exceptions * (1 + exceptionBytes(sizeCode));
    if (bytes < bestBytes) {
      best = { width, exceptions, sizeCode };
      bestBytes = bytes;
    }
  }
  return best;
}

export const pfordelta: BatchCodec = {
  write(numbers, count, writer) {
    const { width, exceptions, sizeCode } = smallestPlan(numbers, count);
    writer.fixed((sizeCode << 6) | width, 1);
    if (exceptions > 0) writer.fixed(exceptions, 1);
    pack(numbers, count, width, writer);
    if (exceptions === 0) return;
    for (let i = 0; i < count; i++) {
      if (numbers[i] >>> width !== 0) writer.fixed(i, 1);
    }
    for (let i = 0; i < count; i++) {
      if (numbers[i] >>> width !== 0) writer.fixed(numbers[i] >>> width, exceptionBytes(sizeCode));
    }
  },

  read(at, count, out) {
    const bytes = input;
    const width = bytes[at] & 0x3f;
    const size = exceptionBytes(bytes[at++] >> 6);
    const exceptions = size === 0 ? 0 : bytes[at++];
    if (width > 32 || exceptions > count) throw damaged("a PForDelta batch has an impossible header");
    unpack(width, at, out);
    at += packedBytes(count, width);

    const numbers = output;
    const view = inputView;
    const mask = size === 4 ? -1 : (1 << (8 * size)) - 1;
    let high = at + exceptions;
    for (const end = high; at < end; at++, high += size) {
      const index = bytes[at];
      if (index >= count) throw damaged("an exception lies outside its batch");
      numbers[out + index] |= (view.getInt32(high, true) & mask) << width;
    }
    return high;
  },
};
