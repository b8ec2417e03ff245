/** Users keep these bytes. If a test here fails, the change needs a new format version, not new fixtures. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { checksum } from "./checksum.js";
import { codecNames, decodeIds, decodePostings, encodeIds, encodePostings } from "./index.js";
import { hex, idsFromGaps, same, samplePostings } from "./testing/lists.js";

const golden = JSON.parse(readFileSync(new URL("fixtures/version-1.json", import.meta.url), "utf8"));

// The hashes come from the reference library, xxHash 0.8.1.
test.each([
  [0, 0, 0x02cc5d05],
  [3, 0, 0x14744175],
  [15, 1, 0x6b96c5a1],
  [16, 0, 0xb59b7e13],
  [39, 7, 0xd5b4c595],
  [4096, 1000, 0x92c43b43],
])("the checksum of %i bytes with seed %i is XXH32", (length, seed, hash) => {
  const bytes = Uint8Array.from({ length }, (_, i) => i * 7);
  expect(checksum(new DataView(bytes.buffer), 0, length, seed) >>> 0).toBe(hash);
});

test("a short list is in variable-byte whatever was asked for, as the manual's example shows", () => {
  for (const codec of codecNames) {
    expect(hex(encodeIds([3, 4, 305], { codec }))).toBe("01 00 03 03 00 ac02 793be7a4".replaceAll(" ", ""));
  }
});

test("from 100 ids the second byte names the codec", () => {
  const named = (length) =>
    codecNames.map((codec) => encodeIds(idsFromGaps(new Array(length).fill(1)), { codec })[1]);
  expect(named(99)).toEqual([0, 0, 0, 0, 0]);
  expect(named(100)).toEqual([0, 1, 2, 3, 4]);
});

test.each([
  [0xff, "40 01 05 ff"],
  [0x100, "80 01 05 0001"],
  [0x10000, "c0 01 05 00000100"],
])("PForDelta gives the exception %i no more room than it needs", (gap, batch) => {
  const bytes = encodeIds(idsFromGaps(new Array(128).fill(0).with(5, gap)));
  expect(hex(bytes.subarray(4, -4))).toBe(batch.replaceAll(" ", ""));
});

test.each(codecNames)("%s reads and writes the stored bytes of version 1", (codec) => {
  const { postings } = samplePostings(300);
  postings.ids[299] = 0xffff_ffff;
  expect(decodePostings(Buffer.from(golden[codec], "base64"))).toEqual(postings);
  expect(Buffer.from(encodePostings(postings, { codec })).toString("base64")).toBe(golden[codec]);
});

test("a list of two pages reads and writes the stored bytes of version 1", () => {
  const { ids } = samplePostings(9000).postings;
  expect(same(decodeIds(Buffer.from(golden.twoPages, "base64")), ids)).toBe(true);
  expect(Buffer.from(encodeIds(ids)).toString("base64")).toBe(golden.twoPages);
});
