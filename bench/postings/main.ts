/** Size and decoding speed of every codec, on a real corpus and on long made-up lists. */
import { deepStrictEqual } from "node:assert";
import { createRequire } from "node:module";
import { seededRandom } from "@freshet/engine";
import type { CodecName } from "@freshet/postings";
import { hardware, publish, table } from "../support/figures.js";
import { listsOf, passagesOf, readPages } from "./corpus.js";
import { bestTimesMs, type Library, library, loadWithoutSimd, PAGE, randomIds, sum } from "./measure.js";

const peer = createRequire(import.meta.url)("fastintcompression") as {
  compress(numbers: Uint32Array): ArrayBuffer;
  uncompress(bytes: ArrayBuffer): number[];
};
const { codecNames, decodeIds, decodePostings, encodeIds, encodePostings, intersectIds } = library;
const portable = await loadWithoutSimd();
const random = seededRandom(1);

const pages = await readPages();
const passages = passagesOf(pages);
// Shorter lists are in variable-byte whatever the codec.
const [pageLists, passageLists] = [pages, passages].map((documents) =>
  listsOf(documents).filter(({ ids }) => ids.length >= 100),
);
const LONG = 1_000_000;
const idSets: Record<string, Uint32Array[]> = {
  Pages: pageLists.map(({ ids }) => Uint32Array.from(ids)),
  Passages: passageLists.map(({ ids }) => Uint32Array.from(ids)),
  Dense: [randomIds(LONG, () => 4, random)],
  Sparse: [randomIds(LONG, () => 1000, random)],
  Bursty: [randomIds(LONG, () => (random() < 0.05 ? 5000 : 3), random)],
};

/** A figure for each row of a table. */
type Column = Record<string, number>;

function byCodec(figure: (codec: CodecName, index: number) => number): Column {
  return Object.fromEntries(codecNames.map((codec, index) => [codec, figure(codec, index)]));
}

function idSpeeds(lists: Uint32Array[]): Column {
  const into = new Uint32Array(LONG);
  const ours = (from: Library, codec: CodecName, options?: { into: Uint32Array }) => {
    const stored = lists.map((ids) => from.encodeIds(ids, { codec }));
    deepStrictEqual(
      stored.map((bytes) => from.decodeIds(bytes)),
      lists,
    );
    return () => stored.forEach((bytes) => from.decodeIds(bytes, options));
  };
  // The peer is given gaps and is not charged for adding them up. Nor has it a checksum.
  const packed = lists.map((ids) => peer.compress(ids.map((id, i) => (i === 0 ? id : id - ids[i - 1] - 1))));
  const tasks = {
    ...Object.fromEntries(codecNames.map((codec) => [codec, ours(library, codec, { into })])),
    "vbyte, no SIMD": ours(portable, "vbyte", { into }),
    "pfordelta, no SIMD": ours(portable, "pfordelta", { into }),
    "plain copy": () => lists.forEach((ids) => into.set(ids)),
    "vbyte, new array": ours(library, "vbyte"),
    "pfordelta, new array": ours(library, "pfordelta"),
    "fastintcompression, new array": () => packed.forEach((bytes) => peer.uncompress(bytes)),
    "plain copy, new array": () => lists.forEach((ids) => ids.slice()),
  };
  const count = sum(lists, (ids) => ids.length);
  const timesMs = bestTimesMs(Object.values(tasks), 20);
  return Object.fromEntries(Object.keys(tasks).map((name, i) => [name, count / timesMs[i] / 1000]));
}

const bits: Record<string, Column> = {};
const speeds: Record<string, Column> = {};
for (const [name, lists] of Object.entries(idSets)) {
  const count = sum(lists, (ids) => ids.length);
  bits[name] = byCodec((codec) => (8 * sum(lists, (ids) => encodeIds(ids, { codec }).length)) / count);
  speeds[name] = idSpeeds(lists);
}

// A field's size is what it adds to the lists without it.
const postingCount = sum(pageLists, ({ ids }) => ids.length);
const positionCount = sum(pageLists, ({ positions }) => positions.length);
const fullLists = codecNames.map((codec) => pageLists.map((list) => encodePostings(list, { codec })));
const bitsWithFrequencies = byCodec(
  (codec) =>
    8 * sum(pageLists, ({ ids, frequencies }) => encodePostings({ ids, frequencies }, { codec }).length),
);
bits.Frequencies = byCodec((codec) => bitsWithFrequencies[codec] / postingCount - bits.Pages[codec]);
bits.Positions = byCodec(
  (codec, i) => (8 * sum(fullLists[i], (bytes) => bytes.length) - bitsWithFrequencies[codec]) / positionCount,
);
const fullTimesMs = bestTimesMs(
  fullLists.map((lists) => () => lists.forEach((bytes) => decodePostings(bytes))),
);
speeds["All fields"] = byCodec((_, i) => (2 * postingCount + positionCount) / fullTimesMs[i] / 1000);

const [longList, shortList] = [idSets.Sparse[0], idSets.Sparse[0].filter((_, i) => i % 50_000 === 0)];
const pair = [encodeIds(longList), encodeIds(shortList)];
deepStrictEqual(intersectIds(pair), shortList);
const [intersectMs, decodeMs] = bestTimesMs([() => intersectIds(pair), () => decodeIds(pair[0])], 100);

function grid(corner: string, columns: Record<string, Column>, digits: number): string {
  const values = Object.values(columns);
  const rows = Object.keys(values[0]).map((row) => [
    row,
    ...values.map((column) => column[row]?.toFixed(digits) ?? ""),
  ]);
  return table([corner, ...Object.keys(columns)], rows);
}

function ratios(speed: Column): Column {
  const allocating = speed["pfordelta, new array"];
  return {
    vbyte: speed.pfordelta / speed.vbyte,
    "fastintcompression, which cannot reuse an array":
      speed.pfordelta / speed["fastintcompression, new array"],
    "itself without SIMD": speed.pfordelta / speed["pfordelta, no SIMD"],
    "plain copy": speed.pfordelta / speed["plain copy"],
    "vbyte, both into new arrays": allocating / speed["vbyte, new array"],
    "fastintcompression, both into new arrays": allocating / speed["fastintcompression, new array"],
  };
}

/** Says where the paper's codec is the one at this end of the order, and which is elsewhere. */
function verdict(columns: Record<string, Column>, expected: CodecName, end: 0 | -1): string[] {
  const found = Object.entries(columns).map(([name, column]) => ({
    name,
    codec: codecNames.toSorted((a, b) => column[a] - column[b]).at(end),
  }));
  return [
    found.flatMap(({ name, codec }) => (codec === expected ? name : [])),
    found.flatMap(({ name, codec }) => (codec === expected ? [] : `${name} (${codec})`)),
  ].map((names) => names.join(", ") || "none");
}

const number = (value: number) => Math.round(value).toLocaleString("en");
const lengths = (lists: Uint32Array[]) =>
  `${number(lists.length)} lists of ${number(sum(lists, (ids) => ids.length) / lists.length)} ids on average`;

await publish(
  PAGE,
  "postings-codecs",
  [
    `The corpus has ${number(sum(pages, (words) => words.length))} words. Its ${number(pages.length)} pages give ` +
      `${lengths(idSets.Pages)}, and its ${number(passages.length)} passages ${lengths(idSets.Passages)}. ${hardware()}`,
    grid("Bits per integer", bits, 2),
    grid("Million integers decoded a second", speeds, 0),
    grid(
      "PForDelta's speed as a multiple of",
      Object.fromEntries(Object.keys(idSets).map((name) => [name, ratios(speeds[name])])),
      2,
    ),
    table(
      ["The paper finds", "Holds for", "Does not hold for (what is instead)"],
      [
        ["Rice smallest", ...verdict(bits, "rice", 0)],
        ["Variable-byte largest", ...verdict(bits, "vbyte", -1)],
        ["PForDelta fastest", ...verdict(speeds, "pfordelta", -1)],
      ],
    ),
    `Intersecting the sparse list with one of ${shortList.length} ids takes ${intersectMs.toFixed(2)} ms, and ` +
      `decoding it ${decodeMs.toFixed(2)} ms.`,
  ].join("\n\n"),
);
