/**
 * Zhang, Long and Suel's combined experiment. A better codec puts more of the index into the same cache, and a
 * faster one costs less on a hit. Their model prices a query as the time to read the blocks that it misses,
 * plus the time to decode its lists in full. Blocks go through the shipped policies; no disk is touched.
 */
import { createPolicy, POLICY_NAMES, type PolicyFactory, seededRandom } from "@freshet/engine";
import type { CodecName, Postings } from "@freshet/postings";
import { BLOCK_BYTES, blocksOf } from "../../examples/search/index/block-cache.js";
import { createOfflinePolicy, OFFLINE_POLICY_NAMES } from "../../packages/simulator/src/offline/index.js";
import { MISS, SimulatedCache } from "../../packages/simulator/src/simulated-cache.js";
import { listsOf, passagesOf, readPages } from "../postings/corpus.js";
import { bestTimesMs, library, PAGE, randomIds, sum } from "../postings/measure.js";
import { hardware, publish, table } from "../support/figures.js";
import { generateQueries } from "./queries.js";

const QUERIES = 20_000;
const WARM_UP_QUERIES = 10_000;
const TIMED_QUERIES = 200;
const GROWTH = 10;
/** Of the variable-byte index, so that every codec gets the same memory. */
const CACHE_SHARES = [0.05, 0.1, 0.25, 0.5];
const DISKS = { "10 MB/s": 10e6, "50 MB/s": 50e6, "SSD, 2 GB/s": 2e9 };

type List = Postings<ArrayLike<number>>;

interface Layout {
  codec: CodecName;
  blockCount: number;
  /** The blocks that each query reads. */
  reads: number[][];
  decodeMs: number;
}

function layOut(lists: List[], queries: number[][]): Layout[] {
  const { codecNames, decodePostings, encodePostings } = library;
  const indexes = codecNames.map((codec) => lists.map((list) => encodePostings(list, { codec })));
  const timedWords = queries.slice(-TIMED_QUERIES).flat();
  const timesMs = bestTimesMs(
    indexes.map((stored) => () => timedWords.forEach((word) => decodePostings(stored[word]))),
    7,
  );
  return indexes.map((stored, i) => {
    let end = 0;
    const blocks = stored.map(({ length }) => blocksOf({ offset: (end += length) - length, length }));
    return {
      codec: codecNames[i],
      blockCount: Math.ceil(end / BLOCK_BYTES),
      reads: queries.map((words) => words.flatMap((word) => blocks[word])),
      decodeMs: timesMs[i] / TIMED_QUERIES,
    };
  });
}

function play({ blockCount, reads }: Layout, policy: PolicyFactory, amount: number) {
  const cache = new SimulatedCache(blockCount, { policy, capacity: { amount, unit: "entries" } });
  const missesOf = (blocks: number[]) => sum(blocks, (block) => Number(cache.fetch(block, 1, 0) === MISS));
  reads.slice(0, WARM_UP_QUERIES).forEach(missesOf);
  const measured = reads.slice(WARM_UP_QUERIES);
  const misses = sum(measured, missesOf);
  return {
    hitPercent: (100 * (1 - misses / sum(measured, (blocks) => blocks.length))).toFixed(1),
    missedBytesPerQuery: (misses * BLOCK_BYTES) / measured.length,
  };
}

function mebibytes(blocks: number): string {
  return `${((blocks * BLOCK_BYTES) / 2 ** 20).toFixed(1)} MiB`;
}

function experiment(lists: List[], queries: number[][]): string {
  const layouts = layOut(lists, queries);
  const [vbyte, , , pfordelta] = layouts;
  const capacities = CACHE_SHARES.map((share) => Math.ceil(share * vbyte.blockCount));
  const future = { keys: pfordelta.reads.flat(), keyCount: pfordelta.blockCount };
  const byPolicy = [
    ...POLICY_NAMES.map((name) => ({ name, policy: createPolicy({ policy: name }) })),
    ...OFFLINE_POLICY_NAMES.map((name) => ({ name, policy: createOfflinePolicy(name, future) })),
  ].map(({ name, policy }) => [
    name,
    ...capacities.map((capacity) => play(pfordelta, policy, capacity).hitPercent),
  ]);
  const byCodec = capacities.flatMap((capacity) => {
    const runs = layouts.map((layout) => play(layout, createPolicy({ policy: "lfu" }), capacity));
    const costs = Object.entries(DISKS).map(([disk, bytesPerSecond]) => {
      const costsMs = runs.map(
        (run, i) => (1000 * run.missedBytesPerQuery) / bytesPerSecond + layouts[i].decodeMs,
      );
      const cells = costsMs.map((ms) =>
        ms === Math.min(...costsMs) ? `**${ms.toFixed(2)}**` : ms.toFixed(2),
      );
      return [`ms a query at ${disk}`, ...cells];
    });
    return [[`**${mebibytes(capacity)}:** hit ratio, %`, ...runs.map((run) => run.hitPercent)], ...costs];
  });
  return [
    table(["Hit ratio with PForDelta, %", ...capacities.map(mebibytes)], byPolicy),
    table(
      ["With LFU", ...layouts.map(({ codec }) => codec)],
      [
        ["Index", ...layouts.map(({ blockCount }) => mebibytes(blockCount))],
        ["Decoding, ms a query", ...layouts.map(({ decodeMs }) => decodeMs.toFixed(2))],
        ...byCodec,
      ],
    ),
    hardware(),
  ].join("\n\n");
}

const random = seededRandom(1);
const passages = passagesOf(await readPages());
const real = listsOf(passages);
const queries = generateQueries(
  QUERIES,
  real.map(({ ids }) => ids.length),
  random,
);
await publish(PAGE, "block-cache-real", experiment(real, queries));

const grown = real.map(({ ids, frequencies }) => {
  const grownIds = randomIds(GROWTH * ids.length, () => passages.length / ids.length, random);
  return { ids: grownIds, frequencies: grownIds.map((_, i) => frequencies[i % ids.length]) };
});
await publish(PAGE, "block-cache-grown", experiment(grown, queries));
