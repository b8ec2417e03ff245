/** Reads an HTTP answer's body, and stops at the value limit both before and after decompression. */
import { promisify } from "node:util";
import { brotliDecompress, gunzip } from "node:zlib";
import { limits } from "@freshet/protocol";
import { OriginError, quote, tooLarge } from "./origin-client.js";

const decoders = new Map([
  ["gzip", promisify(gunzip)],
  ["br", promisify(brotliDecompress)],
]);

export const acceptEncoding = [...decoders.keys()].join(", ");

export async function readBody(origin: string, body: AsyncIterable<Buffer>, encoding = ""): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    bytes += chunk.length;
    if (bytes > limits.valueBytes) throw tooLarge(origin);
    chunks.push(chunk);
  }
  const sent = Buffer.concat(chunks, bytes);
  if (bytes === 0 || /^(identity)?$/i.test(encoding)) return sent;

  const decode = decoders.get(encoding.toLowerCase());
  if (!decode) {
    throw new OriginError(origin, "rejected", `used the encoding ${quote(encoding)}, not ${acceptEncoding}`);
  }
  try {
    return await decode(sent, { maxOutputLength: limits.valueBytes });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge(origin);
    throw new OriginError(origin, "rejected", `sent a body that is not valid ${encoding}`);
  }
}
