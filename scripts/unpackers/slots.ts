/** Where each of a lane's 32 slots lies. packages/postings/src/codecs/bit-packing.ts draws the layout. */
export interface Slot {
  index: number;
  row: number;
  shift: number;
  /** The slot's high bits are at the bottom of the next row. */
  straddles: boolean;
  /** Bits of other slots lie above it. */
  needsMask: boolean;
}

export const ROW_BYTES = 16;

export function range(length: number): number[] {
  return Array.from({ length }, (_, index) => index);
}

export function mask(width: number): string {
  return `0x${(2 ** width - 1).toString(16)}`;
}

export function slotsOf(width: number): Slot[] {
  return range(32).map((index) => {
    const shift = (index * width) % 32;
    const row = Math.floor((index * width) / 32);
    return { index, row, shift, straddles: shift + width > 32, needsMask: shift + width !== 32 };
  });
}
