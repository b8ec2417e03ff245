import { expect, it } from "vitest";
import { NONE } from "../columns.js";
import { seededRandom } from "../random.js";
import { HashIndex } from "./hash-index.js";

const IDS = 400;

it.each([
  ["spread", (random) => random() * 2 ** 32],
  ["crowded at the end, so that long runs wrap around", (random) => -1 - random() * 2 ** 27],
  ["mostly equal", (random) => Math.floor(random() * 5) << 29],
])("finds and lists exactly what it holds when hashes are %s", (_, draw) => {
  const random = seededRandom(1);
  const hashes = Int32Array.from({ length: IDS }, () => draw(random));
  const index = new HashIndex(hashes, IDS);
  const held = new Set<number>();
  for (let step = 0; step < 6000; step++) {
    const id = Math.floor(random() * IDS);
    expect(index.find({ hash: hashes[id], matches: (other) => other === id })).toBe(held.has(id) ? id : NONE);
    const growing = step % 3000 < 1500;
    if (growing && !held.has(id)) {
      index.prepareFor(hashes[id]);
      index.add(id, hashes[id]);
      held.add(id);
    } else if (!growing && held.delete(id)) index.remove(id, hashes[id]);
    if (step % 100 !== 0) continue;
    const listed = [];
    for (let cursor = 0; (cursor = index.collect(cursor, listed.length + 5, listed)) !== 0;);
    expect(listed.sort()).toEqual([...held].sort());
  }
});
