import { expect, it } from "vitest";
import { bytesNeeded, MAX_KEY_BYTES, MAX_VALUE_BYTES } from "./cell.js";
import { cellBytesOf, classFor } from "./size-classes.js";

it("gives every size the smallest cell that holds it, at most a word or a 32nd larger", () => {
  const largest = bytesNeeded(MAX_KEY_BYTES, MAX_VALUE_BYTES);
  for (let bytes = bytesNeeded(0, 0); bytes <= largest;) {
    const sizeClass = classFor(bytes);
    const cellBytes = cellBytesOf(sizeClass);
    expect(cellBytes).toBeGreaterThanOrEqual(bytes);
    expect(cellBytes - bytes).toBeLessThan(Math.max(4, bytes / 32));
    expect([classFor(cellBytes), classFor(cellBytes + 1)]).toEqual([sizeClass, sizeClass + 1]);
    bytes = cellBytes + 1;
  }
});
