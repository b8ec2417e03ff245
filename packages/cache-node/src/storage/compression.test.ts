import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { compress, compressAside, decompress, decompressAside, unpackedLength } from "./compression.js";

function text(length) {
  let json = "";
  for (let n = 0; json.length < length; n++) json += JSON.stringify({ id: n, name: `item ${(n * n) % 977}` });
  return Buffer.from(json.slice(0, length));
}

async function expectRefusal(packed) {
  expect(() => decompress(packed)).toThrow(/compressed value is damaged/);
  await expect(decompressAside(packed)).rejects.toMatchObject({ code: "DATA_LOSS" });
}

describe.each([
  ["lz4", 1],
  ["zstd", 6],
])("%s", (codec, lengthAt) => {
  it.each([300, 5000, 1_000_000])("shrinks and restores %i bytes, at once or aside", async (length) => {
    const value = text(length);
    for (const packed of [compress(codec, value), await compressAside(codec, value)]) {
      expect(packed.length).toBeLessThan(length);
      expect(unpackedLength(packed)).toBe(length);
      expect(value.equals(decompress(packed))).toBe(true);
      expect(value.equals(await decompressAside(packed))).toBe(true);
    }
  });

  it("restores the largest value, several at once", async () => {
    const values = [1, 2, 3].map((fill) => Buffer.alloc(16 * 2 ** 20, fill));
    const restored = await Promise.all(
      values.map(async (value) => decompressAside(await compressAside(codec, value))),
    );
    expect(restored.map((value, n) => value.equals(values[n]))).toEqual([true, true, true]);
  });

  it.each([0, 10, 5000, 200_000])("leaves %i bytes that do not shrink alone", (length) => {
    expect(compress(codec, randomBytes(length))).toBeUndefined();
  });

  it.each([0, 2000, 100_000, 999_999, 1_000_001, 2 ** 31])(
    "refuses a megabyte recorded as %i bytes",
    async (length) => {
      const packed = compress(codec, Buffer.alloc(1_000_000));
      packed.writeUInt32LE(length, lengthAt);
      await expectRefusal(packed);
    },
  );

  it("refuses a value that is cut short, doubled or of an unknown codec", async () => {
    const packed = compress(codec, text(5000));
    const doubled = Buffer.concat([packed, packed.subarray(1)]);
    for (const bad of [
      packed.subarray(0, -9),
      packed.subarray(0, 2),
      doubled,
      Buffer.of(9, 9),
      Buffer.of(),
    ]) {
      await expectRefusal(bad);
    }
  });
});
