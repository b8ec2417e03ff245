/** Variable-byte: seven bits a byte. It needs no header, which suits short lists, but branches on every byte. */
import { damaged } from "../errors.js";
import { input, output } from "../workspace.js";
import type { BatchCodec } from "./batch-codec.js";

export const vbyte: BatchCodec = {
  write(numbers, count, writer) {
    for (let i = 0; i < count; i++) writer.varint(numbers[i]);
  },

  read(at, count, out) {
    const bytes = input;
    const numbers = output;
    for (const end = out + count; out < end; out++) {
      let byte = bytes[at++];
      let value = byte & 0x7f;
      if (byte > 0x7f) {
        byte = bytes[at++];
        value |= (byte & 0x7f) << 7;
        for (let shift = 14; byte > 0x7f; shift += 7) {
          byte = bytes[at++];
          if (shift === 28 && byte > 0x0f) throw damaged("a number is wider than 32 bits");
          value |= (byte & 0x7f) << shift;
        }
      }
      numbers[out] = value;
    }
    return at;
  },
};
