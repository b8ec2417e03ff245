import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { codecNames, decodeIds, decodePostings, encodeIds, encodePostings, openCursor } from "./index.js";
import { contentBytesOf, seal } from "./pages.js";
import { codeOf, samplePostings } from "./testing/lists.js";

const refusals = ["DAMAGED", "UNSUPPORTED_FORMAT"];

function walk(bytes) {
  const cursor = openCursor(bytes);
  const ids = [];
  for (let id; (id = cursor.next()) !== undefined; ids.push(id)) cursor.positions();
  return ids;
}

describe.each(codecNames)("%s", (codec) => {
  const bytes = encodePostings(samplePostings(300).postings, { codec });
  const readers = [decodeIds, (bytes) => decodePostings(bytes).ids, walk];
  const unnoticed = (variants) =>
    variants.filter((variant) => readers.some((read) => !refusals.includes(codeOf(() => read(variant)))));

  test("a flipped bit in any byte throws", () => {
    expect(unnoticed(Array.from(bytes, (byte, at) => bytes.with(at, byte ^ (1 << (at % 8)))))).toEqual([]);
  });

  test("a list cut short anywhere, or with bytes added, throws", () => {
    const cut = Array.from(bytes, (_, length) => bytes.subarray(0, length));
    expect(unnoticed([...cut, Uint8Array.of(...bytes, 0), Uint8Array.of(...bytes, ...bytes)])).toEqual([]);
  });

  test("wrong bytes under a right checksum are refused or give sorted ids", () => {
    const at = fc.oneof(fc.integer({ min: 2, max: 40 }), fc.integer({ min: 2, max: bytes.length - 5 }));
    const property = fc.property(
      fc.array(fc.tuple(at, fc.nat(255)), { minLength: 1, maxLength: 4 }),
      (edits) => {
        const content = bytes.slice(0, contentBytesOf(bytes));
        for (const [at, byte] of edits) content[at] = byte;
        for (const read of readers) {
          let ids = [];
          expect(["DAMAGED", "no error"]).toContain(codeOf(() => (ids = read(seal(content)))));
          expect(ids.every((id, i) => i === 0 || id > ids[i - 1])).toBe(true);
        }
      },
    );
    fc.assert(property, { seed: 4, numRuns: 400 });
  });
});

test("a long list that is cut or shuffled at the edges of its pages throws", () => {
  const bytes = encodeIds(samplePostings(60_000).postings.ids);
  for (let length = 4090; length < 4110; length++) {
    expect(codeOf(() => decodeIds(bytes.subarray(0, length)))).toBe("DAMAGED");
  }
  const checksums = contentBytesOf(bytes);
  const repeated = bytes
    .slice()
    .copyWithin(8192, 4096, 8192)
    .copyWithin(checksums + 8, checksums + 4, checksums + 8);
  expect(() => decodeIds(repeated)).toThrow("page at byte 8192");
});

const MAX = [0xff, 0xff, 0xff, 0xff, 0x0f];
const zeros = (length) => new Array(length).fill(0);

test.each([
  ["too short for the count", [1, 0x03, ...MAX, 0, 0]],
  ["too short for the count", [1, 0x20, 1, ...MAX, 0, 0, 0]],
  ["does not end", [1, 0x00, 0x80]],
  ["follow an empty list", [1, 0x00, 0, 0]],
  ["bytes left over", [1, 0x00, 1, 5, 5]],
  ["runs past the end", [1, 0x00, 3, 5, 5]],
  ["a number is wider", [1, 0x00, 1, 0xff, 0xff, 0xff, 0xff, 0x10]],
  ["an id is wider", [1, 0x00, 2, ...MAX, 0]],
  ["a frequency is wider", [1, 0x10, 1, 0, ...MAX]],
  ["a position is wider", [1, 0x20, 1, 2, 0, 1, ...MAX, 0]],
  ["count of positions", [1, 0x20, 1, 2, 0, 0, 0]],
  ["unknown selector", [1, 0x01, 32, 0, 0, 0, 0x90]],
  ["impossible header", [1, 0x03, 32, 33]],
  ["outside its batch", [1, 0x03, 32, 0x40, 1, 32, 1]],
  ["impossible width", [1, 0x04, 32, 32]],
  ["quotients of a Rice batch do not end", [1, 0x04, 32, ...zeros(100)]],
  ["disagree with the skip table", [1, 0x03, 0x81, 1, 2, 9, 1, 0, 0]],
  ["points past the end", [1, 0x03, 0x81, 1, 2, 0, 9, 0, 0]],
  ["skip table is too long", [1, 0x03, 0x81, 1, 3, 0, 1, 0, 0, 0]],
  ["format version 2", [2, 0x00, 0]],
  ["codec 5", [1, 0x05, 0]],
  ["field set 3", [1, 0x30, 0]],
])("the error says: %s", (message, content) => {
  const decode = content[1] >= 0x10 ? decodePostings : decodeIds;
  expect(() => decode(seal(Uint8Array.from(content)))).toThrow(message);
});
