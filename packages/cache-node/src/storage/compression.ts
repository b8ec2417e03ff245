/**
 * Packs values for storage. A packed value names its codec in its first byte and records its own length, so
 * it can be read after the namespace's setting has changed, or on another node.
 *
 * Small values are done at once. Large ones go to the thread pool, and then the answer is a promise.
 */
import { createRequire } from "node:module";
import { FreshetError, limits, messageOf } from "@freshet/protocol";
import type * as Zstd from "@toondepauw/node-zstd";
import type * as Lz4 from "lz4-napi";
import { declaredSize, declareSize } from "./zstd-frame.js";

export type Compression = "lz4" | "zstd";

/** Up to here the slowest case, compressing with zstd, takes about half a millisecond. */
export const INLINE_BYTES = 64 * 1024;
/** Below this the codec's own header eats what there is to gain. */
const MIN_BYTES = 64;
const ZSTD_LEVEL = 3;

interface Codec {
  readonly mark: Buffer;
  encode(value: Buffer): Buffer;
  encodeAside(value: Buffer): Promise<Buffer>;
  /** What is stored of the encoder's output. */
  frame(encoded: Buffer, valueBytes: number): Buffer[];
  /** The length beyond which decoding fails, or undefined if there is no such bound. */
  lengthOf(body: Buffer): number | undefined;
  decode(body: Buffer): Buffer;
  decodeAside(body: Buffer): Promise<Buffer>;
}

/** The bindings are native, so they are loaded only by a node that needs them. */
const load = createRequire(import.meta.url);
const BY_MARK: readonly (Compression | undefined)[] = [undefined, "lz4", "zstd"];
const codecs: Partial<Record<Compression, Codec>> = {};

const openers: Record<Compression, () => Omit<Codec, "mark">> = {
  lz4() {
    const lz4 = load("lz4-napi") as typeof Lz4;
    return {
      encode: lz4.compressSync,
      encodeAside: lz4.compress,
      frame: (encoded) => [encoded],
      lengthOf: (body) => (body.length < 4 ? undefined : body.readUInt32LE(0)),
      decode: lz4.uncompressSync,
      decodeAside: lz4.uncompress,
    };
  },
  zstd() {
    const { Encoder, Decoder } = load("@toondepauw/node-zstd") as typeof Zstd;
    const encoder = new Encoder(ZSTD_LEVEL);
    const decoder = new Decoder();
    return {
      encode: (value) => encoder.encodeSync(value),
      encodeAside: (value) => encoder.encode(value),
      frame: declareSize,
      lengthOf: declaredSize,
      decode: (body) => decoder.decodeSync(body),
      decodeAside: (body) => decoder.decode(body),
    };
  },
};

/** Loads the codec now, so that a platform without it is found out at the start and not by a request. */
export function requireCodec(name: Compression): void {
  codecNamed(name);
}

/** Undefined if the value would not shrink. `value` must not change until a promise has settled. */
export function compress(
  name: Compression,
  value: Uint8Array,
): Buffer | undefined | Promise<Buffer | undefined> {
  if (value.length < MIN_BYTES) return undefined;
  const codec = codecNamed(name);
  const pack = (encoded: Buffer): Buffer | undefined => {
    const packed = Buffer.concat([codec.mark, ...codec.frame(encoded, value.length)]);
    return packed.length < value.length ? packed : undefined;
  };
  const input = asBuffer(value);
  return value.length <= INLINE_BYTES ? pack(codec.encode(input)) : codec.encodeAside(input).then(pack);
}

/** Never yields more than the recorded length. `packed` may be borrowed: it is not used after the return. */
export function decompress(packed: Uint8Array): Buffer | Promise<Buffer> {
  const name = BY_MARK[packed[0]];
  if (name === undefined) return refuse("its codec is unknown");
  const codec = codecNamed(name);
  // A copy, because the store's buffers may shrink under a thread that is still reading them.
  const body = Buffer.allocUnsafe(packed.length - 1);
  body.set(packed.subarray(1));
  const length = codec.lengthOf(body);
  if (length === undefined || length > limits.valueBytes) return refuse("its recorded length is wrong");
  const checked = (value: Buffer): Buffer => (value.length === length ? value : refuse("it ends early"));
  if (length > INLINE_BYTES) return codec.decodeAside(body).then(checked, refuse);
  let value: Buffer;
  try {
    value = codec.decode(body);
  } catch (error) {
    return refuse(error);
  }
  return checked(value);
}

function codecNamed(name: Compression): Codec {
  try {
    return (codecs[name] ??= { ...openers[name](), mark: Buffer.of(BY_MARK.indexOf(name)) });
  } catch (cause) {
    const platform = `${process.platform}-${process.arch}`;
    const message = `${name} is not installed for ${platform}; install with optional dependencies, or set compression to none`;
    throw new FreshetError("FAILED_PRECONDITION", message, { cause });
  }
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function refuse(reason: unknown): never {
  throw new FreshetError("DATA_LOSS", `a compressed value is damaged: ${messageOf(reason)}`);
}
