import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { slotOf } from "./slot.js";

it("takes the first 12 bits of MD5 over the namespace, a zero byte and the key", () => {
  const text = (maxLength) => fc.string({ unit: "grapheme", maxLength, size: "max" });
  fc.assert(
    fc.property(text(8), text(200), (namespace, key) => {
      const digest = createHash("md5").update(`${namespace}\0${key}`).digest("hex");
      expect(slotOf(namespace, key)).toBe(parseInt(digest.slice(0, 3), 16));
    }),
    { seed: 1, numRuns: 500 },
  );
});

it("hashes every length up to the limits", () => {
  for (const length of [...Array(200).keys(), 4095, 4096]) {
    for (const namespace of ["n", "n".repeat(128)]) {
      const digest = createHash("md5")
        .update(`${namespace}\0${"k".repeat(length)}`)
        .digest();
      expect(slotOf(namespace, "k".repeat(length))).toBe(digest.readUInt16BE() >> 4);
    }
  }
});
