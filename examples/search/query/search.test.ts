import { seededRandom } from "@freshet/engine";
import { codecNames } from "@freshet/postings";
import { expect, test } from "vitest";
import { indexOf } from "../testing/indexes.js";
import { search } from "./search.js";

const random = seededRandom(1);
const word = () => `w${Math.floor(2000 ** random())}`;
const words = (count) => Array.from({ length: count }, word);
const documents = Array.from({ length: 900 }, () => words(Math.floor(random() * 200)));
const averageLength = documents.flat().length / documents.length;

/** Reads every document and shares no code with the index. */
function scan(phrases) {
  const terms = [...new Set(phrases.join(" ").split(" "))];
  const holders = terms.map((term) => documents.filter((document) => document.includes(term)).length);
  const matches = documents.flatMap((document, id) => {
    if (!terms.every((term) => document.includes(term))) return [];
    if (!phrases.every((phrase) => ` ${document.join(" ")} `.includes(` ${phrase} `))) return [];
    const weights = terms.map((term, i) => {
      const count = document.filter((other) => other === term).length;
      const idf = Math.log((documents.length + 1) / (holders[i] + 0.5));
      return (idf * count * 2.2) / (count + 0.3 + (0.9 * document.length) / averageLength);
    });
    return { path: String(id), score: weights.reduce((sum, weight) => sum + weight) };
  });
  const best = matches.sort((a, b) => b.score - a.score).slice(0, 10);
  return { total: matches.length, hits: best.map(({ path, score }) => [path, score.toFixed(4)]) };
}

const cases = [
  ...Array.from({ length: 60 }, (_, i) => words(1 + (i % 3))),
  ...documents.slice(0, 30).map((document, i) => [document.slice(0, 2 + (i % 2)).join(" ") || "w1", word()]),
  ["w1 w1"],
  ["w1 w2 w1", "w2 w1"],
  ["w1", "absent"],
].map((phrases) => ({
  query: phrases.map((phrase) => (phrase.includes(" ") ? `"${phrase}"` : phrase)).join(" "),
  expected: scan(phrases),
}));

test.each(codecNames)("with %s, results equal a scan of every document", async (codec) => {
  const index = await indexOf(
    documents.map((document) => document.join(" ")),
    { codec },
  );
  for (const { query, expected } of cases) {
    const { total, hits } = search(index, query);
    expect({ total, hits: hits.map(({ path, score }) => [path, score.toFixed(4)]) }, query).toEqual(expected);
  }
  expect(cases.filter(({ expected }) => expected.total > 0).length).toBeGreaterThan(50);
  expect(index.cache.misses).toBeGreaterThan(1);
});

test("case, punctuation and Unicode forms do not matter, and a query without words finds nothing", async () => {
  const index = await indexOf(["Café au lait", "東京の天気", "constructor"]);
  const paths = (query) => search(index, query).hits.map(({ path }) => path);
  expect(["CAFE\u0301!", "“au lait”", '"lait au', '"東京"', "constructor", "", '?"'].map(paths)).toEqual([
    ["0"],
    ["0"],
    [],
    ["1"],
    ["2"],
    [],
    [],
  ]);
});

test("a snippet shows the text around the rarest word", async () => {
  const index = await indexOf(["größe", `${"größe ".repeat(20)}Tide, ${"größe ".repeat(50)}`]);
  expect(search(index, "größe tide").hits[0].snippet).toBe(
    `${"größe ".repeat(12)}Tide,${" größe".repeat(11)}`,
  );
});
