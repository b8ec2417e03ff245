import { decodeIds } from "./decode.js";
import { chooseCodec, encodeIds, type EncodeOptions } from "./encode.js";

/** A value codec for the Freshet client that keeps sorted ids compressed. It reads lists of every codec. */
export function idListCodec(options?: EncodeOptions): {
  encode(ids: Uint32Array | readonly number[]): Uint8Array;
  decode(bytes: Uint8Array): Uint32Array;
} {
  const codec = chooseCodec(options);
  return { encode: (ids) => encodeIds(ids, { codec }), decode: (bytes) => decodeIds(bytes) };
}
