import { describe, expect, it } from "vitest";
import { MAX_SWEEP } from "./clock.js";
import { loop, skewed, TestCache, times } from "./testing/workloads.js";

/** The letters that a cache holds after reading these. */
function after(settings, capacity, letters) {
  const cache = new TestCache(settings, capacity);
  cache.play([...letters.replaceAll(" ", "")].map((letter) => letter.charCodeAt(0)));
  return [..."abcdefghijklmnopqrstuvwxyz"].filter((letter) => cache.holds(letter.charCodeAt(0))).join("");
}

it.each([
  ["lru", "spares what was used last", 3, "abc a d", "acd"],
  ["fifo", "ignores use", 3, "abc a d", "bcd"],
  ["clock", "gives one more lap, in order of arrival", 3, "abc ba d e", "bde"],
  ["sieve", "meets newcomers before the entries it spared", 3, "abc ab d e", "bde"],
  ["sieve", "keeps a spared entry while the hand is ahead of it", 3, "abc a d e f", "aef"],
  ["lfu", "evicts the least used, then the oldest", 3, "aaa bb c d e", "abe"],
  ["arc", "keeps what was used twice through a scan", 3, "aa bcdefg", "afg"],
  ["arc", "makes room for recency when it loses a recent key", 3, "aa bb c d c", "bcd"],
  ["s3-fifo", "promotes on the second reuse, not the first", 4, "aaa bb cd efgh", "afgh"],
  ["s3-fifo", "lets a ghost into the main queue", 4, "abcd e a fghi", "aghi"],
  ["mq", "protects a frequent entry", 2, "aaaa bcd", "ad"],
  ["mq", "lets an idle entry sink and go", 2, "aaaa bcdefghijklmnopqrstuvwxyz", "yz"],
  ["landlord", "turns a stranger away when full", 2, "ab c", "ab"],
  ["landlord", "admits it the second time, and spares the reused", 2, "aab cc", "ac"],
])("%s %s", (policy, _behaviour, capacity, letters, held) => {
  expect(after({ policy }, capacity, letters)).toBe(held);
});

describe("lfu", () => {
  it("counts on from its history", () => {
    expect(after({ policy: "lfu", history: 0 }, 2, "aa b c b c b d")).toBe("ad");
    expect(after({ policy: "lfu", history: 2 }, 2, "aa b c b c b d")).toBe("bd");
  });

  it("tells large counts apart", () => {
    expect(after({ policy: "lfu" }, 2, `${"a".repeat(5000)}${"b".repeat(4000)}c`)).toBe("ac");
  });
});

it("landlord evicts the large entry first, unless bytes are favoured", () => {
  const survivor = (favour) => {
    const cache = new TestCache({ policy: "landlord", history: 0, favour }, 110, "bytes");
    cache.play([10, 100, 9], (key) => key);
    return cache.holds(10) ? "small" : "large";
  };
  expect([survivor("objects"), survivor("bytes")]).toEqual(["small", "large"]);
});

it.each(["clock", "sieve", "s3-fifo"])("%s ends a sweep over entries that are all in use", (policy) => {
  const entries = MAX_SWEEP + 10;
  const cache = new TestCache({ policy }, entries);
  cache.play([...loop(entries, 3 * entries), entries]);
  expect([cache.holds(0), cache.holds(MAX_SWEEP)]).toEqual([true, false]);
});

describe("admission by size", () => {
  it("admits up to a fixed threshold", () => {
    const cache = new TestCache({ policy: "lru", sizeAdmission: 100 }, 1000, "bytes");
    cache.play([100, 101], (key) => key);
    expect([cache.holds(100), cache.holds(101)]).toEqual([true, false]);
  });

  it("raises an adaptive threshold while that does no harm", () => {
    const cache = new TestCache({ policy: "lru", sizeAdmission: "adaptive" }, 2 ** 20, "bytes");
    const play = () => cache.play(loop(10, 10_000), () => 19 * 1024);
    expect(play()).toBe(0);
    expect(play()).toBeGreaterThan(0.99);
  });

  it("turns back from entries that flush the cache", () => {
    const keys = skewed(400, 100_000).map((key, index) => (index % 4 === 0 ? 1000 + index : key));
    const hitRatio = (sizeAdmission) =>
      new TestCache({ policy: "lru", sizeAdmission }, 2 ** 19, "bytes").play(keys, (key) =>
        key < 1000 ? 1024 : 23 * 1024,
      );
    expect(hitRatio("adaptive")).toBeGreaterThan(hitRatio("none") + 0.1);
  });

  it("does not count writes as requests", () => {
    const cache = new TestCache({ policy: "lru", sizeAdmission: "adaptive" }, 2 ** 20, "bytes");
    times(20_000, (hash) => cache.request(hash, 17 * 1024));
    expect(cache.size).toBe(0);
  });
});
