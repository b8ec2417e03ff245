import { type CodecName, codecNames, MIN_CODED_BATCH } from "../format.js";
import type { BatchCodec } from "./batch-codec.js";
import { pfordelta } from "./pfordelta.js";
import { rice } from "./rice.js";
import { simple16, simple9 } from "./simple.js";
import { vbyte } from "./vbyte.js";

const byName: Record<CodecName, BatchCodec> = { vbyte, simple9, simple16, pfordelta, rice };
const byId = codecNames.map((name) => byName[name]);

/** The codec of a batch of `count` numbers, in a list whose header says `codecId`. */
export function batchCodec(codecId: number, count: number): BatchCodec {
  return count < MIN_CODED_BATCH ? vbyte : byId[codecId];
}
