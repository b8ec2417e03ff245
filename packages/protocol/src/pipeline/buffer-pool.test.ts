import { expect, it } from "vitest";
import { borrowBuffer, returnBuffer } from "./buffer-pool.js";

it.each([1, 1024, 1025, 2 ** 18])("lends %i bytes again only once they are back", (bytes) => {
  const [first, second] = [borrowBuffer(bytes), borrowBuffer(bytes)];
  expect(first.length).toBeGreaterThanOrEqual(bytes);
  expect(second === first).toBe(false);
  returnBuffer(first);
  expect([borrowBuffer(bytes) === first, borrowBuffer(bytes) === first]).toEqual([true, false]);
});

it("keeps at most 4 MiB, and no large buffer", () => {
  const keptOf = (count, bytes) => {
    const lent = new Set(Array.from({ length: count }, () => borrowBuffer(bytes)));
    lent.forEach((buffer) => returnBuffer(buffer));
    return Array.from({ length: count }, () => borrowBuffer(bytes)).filter((each) => lent.has(each)).length;
  };
  expect(keptOf(100, 2 ** 17)).toBe(32);
  expect(keptOf(1, 2 ** 18 + 1)).toBe(0);
});
