/** A buffer that grows as it is written. Every integer is little-endian. */
export class ByteWriter {
  length = 0;
  private bytes = new Uint8Array(64);

  /** Writes the low `size` bytes of the value. */
  fixed(value: number, size: number): void {
    this.reserve(size);
    for (let shift = 0; shift < 8 * size; shift += 8) this.bytes[this.length++] = value >>> shift;
  }

  /** Seven bits a byte, lowest first. The top bit says that another byte follows. */
  varint(value: number): void {
    this.reserve(5);
    for (; value > 0x7f; value >>>= 7) this.bytes[this.length++] = value | 0x80;
    this.bytes[this.length++] = value;
  }

  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  private reserve(size: number): void {
    if (this.length + size <= this.bytes.length) return;
    const larger = new Uint8Array(2 * this.bytes.length);
    larger.set(this.bytes);
    this.bytes = larger;
  }
}
