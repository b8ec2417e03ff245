/** `freshet-cache/postings`: compressed lists of sorted ids. docs/postings.md is the manual. */
export { type Cursor, openCursor } from "./cursor.js";
export { decodeIds, type DecodeOptions, decodePostings } from "./decode.js";
export { encodeIds, type EncodeOptions, encodePostings } from "./encode.js";
export { PostingsError } from "./errors.js";
export { type CodecName, codecNames, type Postings } from "./format.js";
export { idListCodec } from "./id-list-codec.js";
export { intersectIds } from "./intersect.js";
