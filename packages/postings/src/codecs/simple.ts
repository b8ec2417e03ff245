/**
 * Simple9 (Anh and Moffat) and Simple16 (Zhang, Long and Suel) put as many numbers as fit into each 32-bit word.
 * The top four bits select the layout of the other 28, so decoding branches once a word.
 */
import { damaged } from "../errors.js";
import { unpackSimple16, unpackSimple9 } from "../generated/unpackers.js";
import { inputView, output } from "../workspace.js";
import type { BatchCodec } from "./batch-codec.js";
import { ESCAPE, type Layout, simple16Layouts, simple9Layouts } from "./simple-layouts.js";

/** Returns the data bits, or -1 if a number is too wide for its slot. */
function fill(layout: Layout, numbers: Uint32Array, from: number, count: number): number {
  let data = 0;
  for (let slot = 0, shift = 0; slot < layout.length && from + slot < count; shift += layout[slot++]) {
    if (numbers[from + slot] >>> layout[slot] !== 0) return -1;
    data |= numbers[from + slot] << shift;
  }
  return data;
}

function simple(layouts: readonly Layout[], unpackWords: typeof unpackSimple9): BatchCodec {
  const widest = layouts.length - 1;
  return {
    write(numbers, count, writer) {
      for (let i = 0; i < count;) {
        if (numbers[i] >= ESCAPE) {
          writer.fixed((widest << 28) | ESCAPE, 4);
          writer.fixed(numbers[i++], 4);
          continue;
        }
        let selector = 0;
        let data: number;
        while ((data = fill(layouts[selector], numbers, i, count)) < 0) selector++;
        writer.fixed((selector << 28) | data, 4);
        i += layouts[selector].length;
      }
    },

    read(at, count, out) {
      const end = unpackWords(inputView, at, output, out, out + count);
      if (end < 0) throw damaged("a word has an unknown selector");
      return end;
    },
  };
}

export const simple9 = simple(simple9Layouts, unpackSimple9);
export const simple16 = simple(simple16Layouts, unpackSimple16);
