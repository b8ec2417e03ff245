import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { compress, decompress, INLINE_BYTES } from "./compression.js";

function text(length) {
  let json = "";
  for (let n = 0; json.length < length; n++) json += JSON.stringify({ id: n, name: `item ${(n * n) % 977}` });
  return Buffer.from(json.slice(0, length));
}

const unpack = async (packed) => decompress(packed);

describe.each([
  ["lz4", 1],
  ["zstd", 6],
])("%s", (codec, lengthAt) => {
  it.each([300, 5000, INLINE_BYTES, INLINE_BYTES + 1, 3_000_000])(
    "shrinks and restores %i bytes",
    async (length) => {
      const value = text(length);
      const packing = compress(codec, value);
      const packed = await packing;
      const unpacking = decompress(packed);
      expect(packed.length).toBeLessThan(length);
      expect(value.equals(await unpacking)).toBe(true);
      for (const work of [packing, unpacking]) expect(work instanceof Promise).toBe(length > INLINE_BYTES);
    },
  );

  it("restores the largest value, several at once", async () => {
    const values = [1, 2, 3].map((fill) => Buffer.alloc(16 * 2 ** 20, fill));
    const restored = await Promise.all(values.map(async (value) => decompress(await compress(codec, value))));
    expect(restored.map((value, n) => value.equals(values[n]))).toEqual([true, true, true]);
  });

  it.each([0, 10, 5000, 200_000])("leaves %i bytes that do not shrink alone", async (length) => {
    expect(await compress(codec, randomBytes(length))).toBeUndefined();
  });

  it.each([0, 2000, 100_000, 999_999, 1_000_001, 2 ** 31])(
    "refuses a megabyte recorded as %i bytes",
    async (length) => {
      const packed = await compress(codec, Buffer.alloc(1_000_000));
      packed.writeUInt32LE(length, lengthAt);
      await expect(unpack(packed)).rejects.toMatchObject({ code: "DATA_LOSS" });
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
      await expect(unpack(bad)).rejects.toMatchObject({ code: "DATA_LOSS" });
    }
  });
});
