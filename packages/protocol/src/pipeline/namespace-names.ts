/**
 * The last few namespaces that batches have named, as text and as bytes. Besides sparing a conversion, this
 * gives every batch the very same string, which the checks along an operation's path compare by address.
 */
import { isText } from "../bytes.js";
import { DEFAULT_NAMESPACE, limits } from "../limits.js";
import { malformed } from "./wire.js";

const KEPT = 8;
const recent = [{ name: DEFAULT_NAMESPACE, bytes: Buffer.from(DEFAULT_NAMESPACE) }];

function remember(name: string): Buffer {
  const bytes = Buffer.from(name);
  if (bytes.length <= limits.namespaceBytes && recent.unshift({ name, bytes }) > KEPT) recent.pop();
  return bytes;
}

export function encodeNamespace(name: string): Buffer {
  for (const known of recent) if (known.name === name) return known.bytes;
  return remember(name);
}

export function decodeNamespace(batch: Buffer, start: number, end: number): string {
  if (start === end) return DEFAULT_NAMESPACE;
  for (const { name, bytes } of recent) {
    let at = bytes.length === end - start ? start : Infinity;
    while (at < end && batch[at] === bytes[at - start]) at++;
    if (at === end) return name;
  }
  if (!isText(batch, start, end)) throw malformed("a namespace is not UTF-8");
  const name = batch.toString("utf8", start, end);
  remember(name);
  return name;
}
