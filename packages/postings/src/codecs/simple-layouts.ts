/**
 * The ways in which Simple9 and Simple16 divide a word's 28 data bits, by selector. A layout lists the width of
 * each slot, from the lowest bits up. The decoders in generated/ are unrolled from these tables.
 */
export type Layout = readonly number[];

/** Fills the one slot of the last layout to say that the number is in the next word, since it may need 32 bits. */
export const ESCAPE = 0x0fff_ffff;

function slots(...runs: [count: number, width: number][]): Layout {
  return runs.flatMap(([count, width]) => new Array<number>(count).fill(width));
}

export const simple9Layouts = [1, 2, 3, 4, 5, 7, 9, 14, 28].map((width) =>
  slots([Math.floor(28 / width), width]),
);

export const simple16Layouts = [
  slots([28, 1]),
  slots([7, 2], [14, 1]),
  slots([7, 1], [7, 2], [7, 1]),
  slots([14, 1], [7, 2]),
  slots([14, 2]),
  slots([1, 4], [8, 3]),
  slots([1, 3], [4, 4], [3, 3]),
  slots([7, 4]),
  slots([4, 5], [2, 4]),
  slots([2, 4], [4, 5]),
  slots([3, 6], [2, 5]),
  slots([2, 5], [3, 6]),
  slots([4, 7]),
  slots([1, 10], [2, 9]),
  slots([2, 14]),
  slots([1, 28]),
];
