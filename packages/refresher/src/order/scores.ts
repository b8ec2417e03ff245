/** The scale on which nodes tell the coordinator how good their candidates are: two bins to a doubling. */

export const scoreBinCount = 64;
const binsPerDoubling = 2;
const binOfOne = 36;

/** A higher bin holds better candidates. The first and the last bin are open-ended. */
export function scoreBin(score: number): number {
  const bin = Math.floor(Math.log2(score) * binsPerDoubling) + binOfOne;
  return bin > 0 ? Math.min(bin, scoreBinCount - 1) : 0;
}
