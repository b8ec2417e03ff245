/** Finds the documents that hold every word and every quoted phrase of a query, and ranks them by BM25. */
import type { Cursor } from "@freshet/postings";
import { normalize, wordsOf } from "../documents/words.js";
import type { SearchIndex } from "../index/search-index.js";

export interface Hit {
  path: string;
  title: string;
  score: number;
  snippet: string;
}

export interface Results {
  /** How many of the searched documents match. */
  total: number;
  /** True if a document that was not searched may match. */
  partial: boolean;
  hits: Hit[];
}

interface Match {
  id: number;
  score: number;
  /** Of the first occurrence of the rarest word. */
  position: number;
}

const MAX_HITS = 10;

/** Robertson's usual constants: how fast repeats of a word stop counting, and how much length matters. */
const K1 = 1.2;
const B = 0.75;

/** With a `share` below 1, only that share of the documents is searched. */
export function search(index: SearchIndex, query: string, share = 1): Results {
  const text = normalize(query);
  const results: Results = { total: 0, partial: false, hits: [] };
  const cursorByWord = new Map<string, Cursor>();
  for (const word of new Set(wordsOf(text))) {
    const cursor = index.cursor(word);
    if (!cursor) return results;
    cursorByWord.set(word, cursor);
  }
  if (cursorByWord.size === 0) return results;
  const cursors = [...cursorByWord.values()].sort((a, b) => a.length - b.length);
  const phrases = text
    .split(/["“”]/)
    .filter((_, part) => part % 2 === 1)
    .map((phrase) => wordsOf(phrase).flatMap((word) => cursorByWord.get(word) ?? []))
    .filter((phrase) => phrase.length > 1);

  const best: Match[] = [];
  const endId = Math.ceil(index.documents.length * share);
  for (let id = nextCommonId(cursors, 0); id !== undefined; id = nextCommonId(cursors, id + 1)) {
    if (id >= endId) {
      results.partial = true;
      break;
    }
    if (!phrases.every(holdsPhrase)) continue;
    results.total++;
    const score = bm25(index, cursors, id);
    const rank = best.findLastIndex((match) => match.score >= score) + 1;
    if (rank === MAX_HITS) continue;
    best.splice(rank, 0, { id, score, position: cursors[0].positions()[0] });
    best.length = Math.min(best.length, MAX_HITS);
  }
  results.hits = best.map(({ id, score, position }) => {
    const { path, title } = index.documents[id];
    return { path, title, score: Number(score.toFixed(4)), snippet: index.snippet(id, position) };
  });
  return results;
}

/** Moves every cursor to the first id, from `id` on, that they all have. */
function nextCommonId(cursors: Cursor[], id: number): number | undefined {
  for (let agreed = 0; agreed < cursors.length;) {
    const found = cursors[agreed].seek(id);
    if (found === undefined) return undefined;
    agreed = found === id ? agreed + 1 : 0;
    id = found;
  }
  return id;
}

function holdsPhrase([first, ...rest]: Cursor[]): boolean {
  let ends = first.positions();
  for (const cursor of rest) {
    const before = ends;
    let i = 0;
    ends = cursor.positions().filter((position) => {
      while (i < before.length && before[i] + 1 < position) i++;
      return before[i] + 1 === position;
    });
    if (ends.length === 0) return false;
  }
  return true;
}

function bm25({ documents, totalWords }: SearchIndex, cursors: Cursor[], id: number): number {
  const relativeLength = documents[id].words / (totalWords / documents.length);
  let score = 0;
  for (const cursor of cursors) {
    const rarity = Math.log(1 + (documents.length - cursor.length + 0.5) / (cursor.length + 0.5));
    const frequency = cursor.frequency();
    score += (rarity * frequency * (K1 + 1)) / (frequency + K1 * (1 - B + B * relativeLength));
  }
  return score;
}
