/** How a namespace's values become bytes and come back. */
import { checkText, invalid, limits } from "@freshet/protocol";

export interface Codec<Value> {
  encode(value: Value): Uint8Array;
  decode(bytes: Uint8Array): Value;
}

const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

const text: Codec<string> = {
  encode(value) {
    const error = checkText("the value", value, limits.valueBytes);
    if (error) throw error;
    return Buffer.from(value);
  },
  decode: (bytes) => decoder.decode(bytes),
};

const bytes: Codec<Uint8Array | string> = {
  encode(value) {
    if (value instanceof Uint8Array) return value;
    if (typeof value === "string") return text.encode(value);
    throw invalid(`the value must be bytes or text; for other values use a namespace with codec "json"`);
  },
  decode: (value) => value,
};

const json: Codec<unknown> = {
  encode(value) {
    const encoded = JSON.stringify(value) as string | undefined;
    if (encoded === undefined) throw invalid(`JSON cannot hold a value of type ${typeof value}`);
    return Buffer.from(encoded);
  },
  decode: (value) => JSON.parse(decoder.decode(value)) as unknown,
};

const named = new Map<unknown, Codec<unknown>>(Object.entries({ bytes, text, json }));

export function resolveCodec(codec: string | Codec<unknown> = "bytes"): Codec<unknown> {
  const resolved = typeof codec === "string" ? named.get(codec) : codec;
  if (typeof resolved?.encode === "function" && typeof resolved.decode === "function") return resolved;
  throw invalid(`the codec must be "bytes", "text", "json" or an object with encode and decode`);
}
