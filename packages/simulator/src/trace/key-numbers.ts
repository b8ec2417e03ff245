/**
 * Numbers keys in order of first appearance. It keeps a 64-bit hash of each in place of its text, because a
 * Map stops at 2^24 entries and a log's URLs would not fit in the heap. Among a hundred million keys, the
 * chance that any two are taken for one is about 1 in 4,000.
 */
import { mix32 } from "@freshet/engine";

/** A cell is the two halves of a hash, then the key's number plus one. 0 there marks a free cell. */
const CELL_WORDS = 3;

export class KeyNumbers {
  count = 0;
  private cells = new Int32Array(1024 * CELL_WORDS);

  numberOf(key: string): number {
    let low = key.length;
    let high = ~key.length;
    for (let at = 0; at < key.length; at++) {
      const unit = key.charCodeAt(at);
      low = Math.imul(low ^ unit, 0x9e3779b1);
      low ^= low >>> 15;
      high = Math.imul(high + low, 0x85ebca77);
      high ^= high >>> 13;
      low = (low + high) | 0;
    }
    low = mix32(low);
    const cell = this.find(low, high);
    if (this.cells[cell + 2] !== 0) return this.cells[cell + 2] - 1;
    this.fill(cell, low, high, ++this.count);
    if (this.count * CELL_WORDS > this.cells.length * 0.7) this.grow();
    return this.count - 1;
  }

  private find(low: number, high: number): number {
    const { cells } = this;
    let cell = (low & (cells.length / CELL_WORDS - 1)) * CELL_WORDS;
    while (cells[cell + 2] !== 0 && (cells[cell] !== low || cells[cell + 1] !== high)) {
      cell = (cell + CELL_WORDS) % cells.length;
    }
    return cell;
  }

  private fill(cell: number, low: number, high: number, numberPlusOne: number): void {
    this.cells[cell] = low;
    this.cells[cell + 1] = high;
    this.cells[cell + 2] = numberPlusOne;
  }

  private grow(): void {
    const old = this.cells;
    this.cells = new Int32Array(old.length * 2);
    for (let cell = 0; cell < old.length; cell += CELL_WORDS) {
      const [low, high, numberPlusOne] = [old[cell], old[cell + 1], old[cell + 2]];
      if (numberPlusOne !== 0) this.fill(this.find(low, high), low, high, numberPlusOne);
    }
  }
}
