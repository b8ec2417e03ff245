import { expect, it } from "vitest";
import { WarningFilter } from "./warning-filter.js";

it("passes ten different warnings a minute", () => {
  const filter = new WarningFilter();
  const flood = Array.from({ length: 100 }, (_, index) => `warning ${index >> 1}`);
  for (const nowMs of [0, 60_000]) {
    expect(flood.filter((message) => filter.allows(message, nowMs))).toEqual(
      [...new Set(flood)].slice(0, 10),
    );
  }
});
