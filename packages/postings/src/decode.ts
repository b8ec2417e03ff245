/** Decodes whole lists. Every checksum is verified first. */
import { damaged, invalid } from "./errors.js";
import { Fields, type Postings } from "./format.js";
import { ListReader } from "./list-reader.js";
import { typeName } from "./validate.js";
import { OUTPUT_NUMBERS, outputStart } from "./workspace.js";

export interface DecodeOptions {
  /** Receives the ids, and the result is a view of its start. Allocating can cost more than decoding. */
  into?: Uint32Array;
}

/** Returns the ids of any list, whatever its codec. */
export function decodeIds(bytes: Uint8Array, options?: DecodeOptions): Uint32Array {
  const reader = new ListReader(bytes, true);
  const ids = options?.into === undefined ? new Uint32Array(reader.count) : start(options.into, reader.count);
  for (let done = 0; done < ids.length;) {
    let ready = 0;
    for (; ready < OUTPUT_NUMBERS && reader.nextChunk(); ready += reader.chunkSize) reader.readIds(ready);
    ids.set(outputStart(ready), done);
    done += ready;
  }
  return ids;
}

function start(into: Uint32Array, count: number): Uint32Array {
  if (!(into instanceof Uint32Array) && typeName(into) !== "Uint32Array") {
    throw invalid(`into must be a Uint32Array, not ${typeName(into)}.`);
  }
  if (into.length < count) throw invalid(`The list has ${count} ids, but into has room for ${into.length}.`);
  return into.length === count ? into : into.subarray(0, count);
}

/** Returns what `encodePostings` was given. */
export function decodePostings(bytes: Uint8Array): Postings {
  const reader = new ListReader(bytes, true);
  if (reader.fields === Fields.ids) throw invalid("The list holds ids only. Read it with decodeIds.");
  const ids = new Uint32Array(reader.count);
  const frequencies = new Uint32Array(reader.count);
  const positions = reader.fields === Fields.positions ? new Uint32Array(reader.positionCount) : undefined;
  let occurrences = 0;
  for (let done = 0; reader.nextChunk(); done += reader.chunkSize) {
    reader.readIds(0);
    ids.set(outputStart(reader.chunkSize), done);
    const before = occurrences;
    occurrences += reader.readFrequencies(frequencies, done);
    if (positions) reader.readPositions(positions.subarray(before, occurrences), frequencies, done);
  }
  if (!positions) return { ids, frequencies };
  if (occurrences !== positions.length) throw damaged("its frequencies disagree with its count of positions");
  return { ids, frequencies, positions };
}
