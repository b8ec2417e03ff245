import { expect, test } from "vitest";
import { formatBytes, formatCount, formatMs, formatRate, formatShare } from "./format.js";

test("a figure gets three digits in the largest unit that it reaches", () => {
  const counts = [0, 0.126, 12.34, 999, 999.7, 45_678, 999_999];
  expect(counts.map(formatCount).join(" ")).toBe("0 0.13 12.3 999 1k 45.7k 1M");
  expect([0.25, 1500, 90_000, 57_600_000].map(formatMs)).toEqual(["0.25 ms", "1.5 s", "1.5 min", "16 h"]);
  expect([formatBytes(2 ** 28), formatRate(1200), formatShare(0.5)]).toEqual(["256 MiB", "1.2k/s", "50.0%"]);
});

test("what is unknown does not pass for zero", () => {
  for (const format of [formatBytes, formatCount, formatMs, formatRate, formatShare])
    expect(format(undefined)).toBe("–");
});
