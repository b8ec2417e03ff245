/** The scale on which nodes tell the coordinator how good their candidates are: two bins to a doubling. */

export const SCORE_BIN_COUNT = 64;
const BINS_PER_DOUBLING = 2;
const BIN_OF_ONE = 36;

/** A higher bin holds better candidates. The first and the last bin are open-ended. */
export function scoreBin(score: number): number {
  const bin = Math.floor(Math.log2(score) * BINS_PER_DOUBLING) + BIN_OF_ONE;
  return bin > 0 ? Math.min(bin, SCORE_BIN_COUNT - 1) : 0;
}
