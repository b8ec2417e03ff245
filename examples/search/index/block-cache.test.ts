import { randomBytes } from "node:crypto";
import { tmpdir } from "node:os";
import { createPolicy, POLICY_NAMES, seededRandom } from "@freshet/engine";
import { expect, onTestFinished, test } from "vitest";
import { BLOCK_BYTES, BlockCache, blocksOf } from "./block-cache.js";
import { ScratchFile } from "./scratch-file.js";

const content = randomBytes(40 * BLOCK_BYTES + 123);

function cacheOf(memoryBytes, policy) {
  const file = new ScratchFile(tmpdir());
  onTestFinished(() => file.close());
  file.append(content);
  return new BlockCache(file, { memoryBytes, policy: createPolicy({ policy }) });
}

test("an extent lies in the blocks that it touches and no others", () => {
  expect(blocksOf({ offset: BLOCK_BYTES, length: BLOCK_BYTES })).toEqual([1]);
  expect(blocksOf({ offset: BLOCK_BYTES - 1, length: 2 })).toEqual([0, 1]);
});

test.each(POLICY_NAMES)("under %s a cache smaller than the file returns the file's bytes", (policy) => {
  const cache = cacheOf(1 << 20, policy);
  const random = seededRandom(1);
  for (let i = 0; i < 200; i++) {
    const offset = Math.floor(random() ** 3 * content.length);
    const expected = content.subarray(offset, offset + 1 + Math.floor(random() * 2 * BLOCK_BYTES));
    expect(expected.equals(cache.read({ offset, length: expected.length }))).toBe(true);
  }
  expect(cache.hits).toBeGreaterThan(50);
  expect(cache.misses).toBeGreaterThan(41);
});

test("with room for everything, each block is read from disk once", () => {
  const cache = cacheOf(16 << 20);
  for (let i = 0; i < 3; i++) {
    expect(content.equals(cache.read({ offset: 0, length: content.length }))).toBe(true);
  }
  expect(cache).toMatchObject({ misses: 41, hits: 82 });
});
