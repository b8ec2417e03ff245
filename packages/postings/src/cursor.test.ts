import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { codecNames, decodeIds, encodeIds, encodePostings, intersectIds, openCursor } from "./index.js";
import { anyIds, codeOf, MAX_ID, same, samplePostings } from "./testing/lists.js";

describe.each(codecNames)("%s", (codec) => {
  const { postings, positionsById } = samplePostings(3000);
  const bytes = encodePostings(postings, { codec });
  const step = fc.record({
    second: fc.boolean(),
    jump: fc.option(fc.oneof(fc.integer({ min: -5, max: 50 }), fc.nat(60_000)), { freq: 3 }),
    reads: fc.shuffledSubarray(["frequency", "positions"]),
  });

  test("two cursors that take turns each move as an index into an array would", () => {
    const property = fc.property(fc.array(step, { maxLength: 60, size: "max" }), (steps) => {
      const walkers = [0, 1].map(() => ({ cursor: openCursor(bytes), index: -1 }));
      for (const { second, jump, reads } of steps) {
        const walker = walkers[Number(second)];
        const target = (postings.ids[walker.index] ?? 0) + jump;
        if (jump === null || walker.index < 0) walker.index++;
        while (jump !== null && postings.ids[walker.index] < target) walker.index++;
        const { cursor, index } = walker;
        expect(jump === null ? cursor.next() : cursor.seek(target)).toBe(postings.ids[index]);
        if (index >= cursor.length) continue;
        const expected = { frequency: postings.frequencies[index], positions: positionsById[index] };
        for (const field of reads) expect(cursor[field]()).toEqual(expected[field]);
      }
    });
    fc.assert(property, { seed: 2, numRuns: 40 });
  });

  test("an intersection equals a filter", () => {
    const property = fc.property(
      anyIds,
      fc.array(fc.integer({ min: 1, max: 9 }), { maxLength: 3 }),
      (ids, steps) => {
        const others = steps.map((step) =>
          ids.map((id, i) => (i % step === 0 || id === ids[i - 1] + 1 ? id : id - 1)),
        );
        const expected = ids.filter((id) => others.every((other) => other.includes(id)));
        const lists = [...others, ids].map((list) => encodeIds(list, { codec }));
        expect(same(intersectIds(lists), expected)).toBe(true);
      },
    );
    fc.assert(property, { seed: 3, numRuns: 50 });
  });

  test("seeking and intersecting never read the chunks that they pass", () => {
    const ids = Uint32Array.from({ length: 100_000 }, (_, i) => i * 50);
    const ruined = encodeIds(ids, { codec });
    ruined.fill(0xff, ruined.length * 0.3, ruined.length * 0.7);
    const wanted = [50, 4_999_950];
    expect([...intersectIds([ruined, encodeIds([7, ...wanted, MAX_ID].sort((a, b) => a - b))])]).toEqual(
      wanted,
    );
    expect(codeOf(() => openCursor(ruined).seek(2_500_000))).toBe("DAMAGED");
    expect(codeOf(() => decodeIds(ruined))).toBe("DAMAGED");
  });
});

test("a cursor ends for good, and says what it cannot answer", () => {
  const cursor = openCursor(encodePostings({ ids: [0, MAX_ID], frequencies: [1, 2] }));
  expect(() => cursor.frequency()).toThrow("not on an id");
  expect(() => cursor.seek(NaN)).toThrow("must be a number");
  expect([cursor.seek(0.5), cursor.frequency()]).toEqual([MAX_ID, 2]);
  expect(() => cursor.positions()).toThrow("without positions");
  expect([cursor.seek(Infinity), cursor.next(), cursor.seek(0)]).toEqual([undefined, undefined, undefined]);
  expect(() => cursor.frequency()).toThrow("not on an id");
  expect(openCursor(encodeIds([])).next()).toBeUndefined();
});
