/**
 * A file that is written once and then read. Its name is removed as soon as it is open, so the system takes
 * the space back however the process ends.
 */
import { randomUUID } from "node:crypto";
import { appendFileSync, closeSync, openSync, readSync, unlinkSync } from "node:fs";
import { join } from "node:path";

export interface Extent {
  offset: number;
  length: number;
}

export class ScratchFile {
  length = 0;
  private readonly descriptor: number;

  constructor(directory: string) {
    const path = join(directory, `freshet-search-${randomUUID()}`);
    this.descriptor = openSync(path, "wx+", 0o600);
    unlinkSync(path);
  }

  append(bytes: Uint8Array): Extent {
    appendFileSync(this.descriptor, bytes);
    const offset = this.length;
    this.length += bytes.length;
    return { offset, length: bytes.length };
  }

  /** Stops short at the end of the file. */
  read({ offset, length }: Extent): Buffer {
    const bytes = Buffer.allocUnsafe(Math.min(length, this.length - offset));
    if (readSync(this.descriptor, bytes, 0, bytes.length, offset) < bytes.length) {
      throw new Error("The index file is shorter than what was written to it");
    }
    return bytes;
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
