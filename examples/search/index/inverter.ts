import type { Postings } from "@freshet/postings";

export type WordList = Required<Postings<number[]>>;

/** Turns documents of words into a list of documents for each word. Ids count the documents as they come. */
export class Inverter {
  private readonly lists = new Map<string, WordList>();
  private nextId = 0;

  add(words: readonly string[]): void {
    const id = this.nextId++;
    words.forEach((word, position) => {
      let list = this.lists.get(word);
      if (!list) this.lists.set(word, (list = { ids: [], frequencies: [], positions: [] }));
      if (list.ids.at(-1) === id) list.frequencies[list.frequencies.length - 1]++;
      else {
        list.ids.push(id);
        list.frequencies.push(1);
      }
      list.positions.push(position);
    });
  }

  sorted(): [word: string, list: WordList][] {
    return [...this.lists].sort(([a], [b]) => (a < b ? -1 : 1));
  }
}
