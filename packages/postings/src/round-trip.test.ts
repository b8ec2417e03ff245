import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { afterAll, describe, expect, test, vi } from "vitest";
import * as withSimd from "./index.js";
import { anyIds, idsFromGaps, MAX_ID, same, samplePostings } from "./testing/lists.js";
import { usesSimd } from "./workspace.js";

vi.resetModules();
vi.stubGlobal("WebAssembly", undefined);
const portable = await import("./index.js");
const portableWorkspace = await import("./workspace.js");
vi.unstubAllGlobals();
afterAll(() => vi.resetModules());

const { codecNames, decodeIds, encodeIds, encodePostings, idListCodec } = withSimd;

test("SIMD is used where there is WebAssembly, and only there", () => {
  expect([usesSimd, portableWorkspace.usesSimd]).toEqual([true, false]);
});

describe.each(codecNames)("%s", (codec) => {
  function expectIdsBack(ids) {
    const bytes = encodeIds(ids, { codec });
    expect(same(withSimd.decodeIds(bytes), ids)).toBe(true);
    expect(same(portable.decodeIds(bytes), ids)).toBe(true);
  }

  function expectPostingsBack(postings) {
    const bytes = encodePostings(postings, { codec });
    for (const library of [withSimd, portable]) {
      const decoded = library.decodePostings(bytes);
      expect(Object.keys(decoded)).toEqual(Object.keys(postings));
      for (const field in postings) expect(same(decoded[field], postings[field]), field).toBe(true);
      expect(same(library.decodeIds(bytes), postings.ids)).toBe(true);
    }
  }

  test("random lists come back", () => {
    fc.assert(fc.property(anyIds, expectIdsBack), { seed: 1, numRuns: 150 });
  });

  test("every length around a chunk's edges comes back, at both ends of the range", () => {
    for (let length = 0; length <= 290; length++) {
      expectIdsBack(Uint32Array.from({ length }, (_, i) => i));
      expectIdsBack(Uint32Array.from({ length }, (_, i) => MAX_ID - 3 * (length - 1 - i)));
    }
  });

  test("one huge gap comes back, wherever it is", () => {
    for (const gap of [2 ** 28 - 2, 2 ** 28 - 1, 2 ** 28, 2 ** 31, MAX_ID - 199]) {
      for (const at of [0, 1, 127, 128, 199]) {
        expectIdsBack(idsFromGaps(Array.from({ length: 200 }, (_, i) => (i === at ? gap : 0))));
      }
    }
  });

  test("numbers of every width come back, with exceptions of every width", () => {
    const ids = Uint32Array.from({ length: 128 + 45 }, (_, i) => i);
    const number = (width, i) =>
      Math.max(1, 2 ** width - 1 - ((Math.imul(i, 0x9e3779b1) >>> 0) % 2 ** width));
    for (let usual = 0; usual <= 32; usual++) {
      for (let rare = usual; rare <= 32; rare++) {
        expectPostingsBack({ ids, frequencies: ids.map((i) => number(i % 50 === 0 ? rare : usual, i)) });
      }
    }
  });

  test("a list many times the workspace comes back, with frequencies and positions", () => {
    const { postings } = samplePostings(30_000);
    expectIdsBack(postings.ids);
    expectPostingsBack(postings);
    expectPostingsBack(samplePostings(0).postings);
  });

  test("one id may have more positions than the workspace holds", () => {
    const ids = Uint32Array.from({ length: 100 }, (_, i) => i);
    const many = Array.from({ length: 20_000 }, (_, i) => i * 70_001);
    const frequencies = ids.map((i) => (i === 0 ? many.length : 1));
    expectPostingsBack({ ids, frequencies, positions: [...many, ...new Array(99).fill(MAX_ID)] });
  });
});

test("bytes may lie anywhere in a buffer, and arrays may come from another realm", () => {
  const { ids } = samplePostings(50_000).postings;
  const bytes = encodeIds(ids);
  expect(same(decodeIds(Buffer.concat([Buffer.of(9), bytes, Buffer.of(9)]).subarray(1, -1)), ids)).toBe(true);
  const foreign = runInNewContext("(bytes) => Uint8Array.from(bytes)");
  expect([...decodeIds(foreign(encodeIds(runInNewContext("Uint32Array.of(1, 5)"))))]).toEqual([1, 5]);
});

test("a result is the caller's own, unless it went into the caller's array", () => {
  const first = decodeIds(encodeIds([1, 2, 3]));
  const into = new Uint32Array(4).fill(99);
  const second = decodeIds(encodeIds([7, 8]), { into });
  expect([[...first], [...second], [...into]]).toEqual([
    [1, 2, 3],
    [7, 8],
    [7, 8, 99, 99],
  ]);
  expect(second.buffer).toBe(into.buffer);
});

test("the value codec takes a fraction of the room and reads what another codec wrote", () => {
  const ids = Array.from({ length: 10_000 }, (_, i) => 1_000_000 + 37 * i + (i % 11));
  const bytes = idListCodec({ codec: "rice" }).encode(ids);
  expect(bytes).toEqual(encodeIds(ids, { codec: "rice" }));
  expect(bytes.length).toBeLessThan(ids.length);
  expect([...idListCodec().decode(bytes)]).toEqual(ids);
});

test.each([
  [() => encodeIds([1, 5, 4]), "ids[2] is 4 and follows 5"],
  [() => encodeIds(Uint32Array.of(7, 7)), "without duplicates"],
  [() => encodeIds(Array.from({ length: 200 }, (_, i) => i % 128)), "ids[128] is 0 and follows 127"],
  [() => encodeIds([-1]), "ids[0] is -1"],
  [() => encodeIds(Int32Array.of(1, -2)), "ids[1] is -2"],
  [() => encodeIds([1.5]), "ids[0] is 1.5"],
  [() => encodeIds([NaN]), "ids[0] is NaN"],
  [() => encodeIds([2 ** 32]), "ids[0] is 4294967296"],
  [() => encodeIds(["1"]), "of type String"],
  [() => encodeIds([1n]), "of type BigInt"],
  [() => encodeIds(new Set([1])), "not Set"],
  [() => encodeIds(undefined), "not Undefined"],
  [() => encodeIds([], { codec: "zip" }), "Choose from: vbyte, simple9"],
  [() => encodeIds([], "rice"), "must be an object"],
  [() => idListCodec({ codec: "constructor" }), "There is no codec"],
  [() => encodePostings({ ids: [1], frequencies: [] }), "1 ids but 0 frequencies"],
  [() => encodePostings({ ids: [1], frequencies: [0] }), "frequencies[0] is 0"],
  [() => encodePostings({ ids: [1], frequencies: [2], positions: [1] }), "add up to 2"],
  [() => encodePostings({ ids: [1], frequencies: [2], positions: [4, 4] }), "positions[1] is 4"],
  [() => decodeIds("abc"), "not String"],
  [() => decodeIds(encodeIds([1, 2]), { into: new Uint32Array(1) }), "room for 1"],
  [() => decodeIds(encodeIds([1]), { into: new Uint8Array(1) }), "not Uint8Array"],
  [() => withSimd.decodePostings(encodeIds([1])), "ids only"],
  [() => withSimd.intersectIds([]), "at least one"],
])("bad input is refused by name (%#)", (action, message) => {
  expect(action).toThrow(message);
  expect(action).toThrow(expect.objectContaining({ name: "PostingsError", code: "INVALID_INPUT" }));
});
