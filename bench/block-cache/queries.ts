/**
 * Made-up queries, shaped as Zhang, Long and Suel describe their log: a few words each, without stop words, and
 * without repeats, which a result cache would have answered.
 */
import type { Random } from "@freshet/engine";

const STOP_WORDS = 50;

/** A query is a list of word numbers. `lengths` says how many documents hold each word. */
export function generateQueries(count: number, lengths: readonly number[], random: Random): number[][] {
  // Common words tend to be asked for more, but only loosely: the noise moves a word up to tenfold either way.
  const byPopularity = lengths
    .map((length, word) => ({ word, length, appeal: length * 100 ** random() }))
    .sort((a, b) => b.length - a.length)
    .slice(STOP_WORDS)
    .sort((a, b) => b.appeal - a.appeal);
  // Zipf's law: the chance of a rank is about its inverse.
  const draw = () => byPopularity[Math.floor(byPopularity.length ** random()) - 1].word;

  const queries = new Map<string, number[]>();
  for (let attempt = 0; queries.size < count; attempt++) {
    if (attempt > 100 * count) throw new Error("The corpus has too few words for so many different queries");
    const words = [...new Set(Array.from({ length: 2 + Math.floor(random() * 3) }, draw))].sort(
      (a, b) => a - b,
    );
    queries.set(words.join(), words);
  }
  return [...queries.values()];
}
