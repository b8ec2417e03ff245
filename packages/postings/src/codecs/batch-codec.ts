import type { ByteWriter } from "../byte-writer.js";

/** Codes up to 128 unsigned 32-bit numbers. The list knows how many there are, so a batch does not say. */
export interface BatchCodec {
  write(numbers: Uint32Array, count: number, writer: ByteWriter): void;
  /**
   * Decodes from byte `at` of the workspace's input to index `out` of its output, and returns where the batch
   * ended. It may leave rubbish after the last number.
   */
  read(at: number, count: number, out: number): number;
}
