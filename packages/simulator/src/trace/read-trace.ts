import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { readLines } from "./lines.js";
import { type Trace, TraceError, type TraceOptions } from "./trace.js";
import { TraceParser } from "./trace-parser.js";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a directory",
  EACCES: "permission to read it is denied",
  Z_BUF_ERROR: "the gzip data is cut short",
  Z_DATA_ERROR: "the gzip data is damaged",
};

/** Streams a log from a path or from standard input. It rejects with a `TraceError` that names line and cause. */
export async function readTrace(
  source: string | AsyncIterable<Buffer>,
  options: TraceOptions = {},
): Promise<Trace> {
  const parser = new TraceParser(options);
  try {
    for await (const lines of readLines(bytesOf(source, options))) {
      for (const line of lines) parser.push(line);
    }
    return parser.finish();
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    if (!(error instanceof TraceError) && code === "") throw error;
    const name = typeof source === "string" ? source : "standard input";
    const place = parser.faultLine === undefined ? name : `${name}, line ${parser.faultLine}`;
    throw new TraceError(`${place}: ${CAUSES[code] ?? message}.`, { cause: error });
  }
}

async function* bytesOf(
  source: string | AsyncIterable<Buffer>,
  { onProgress }: TraceOptions,
): AsyncIterable<Buffer> {
  const isPath = typeof source === "string";
  // A named pipe reports a size of 0.
  const totalBytes = (isPath && (await stat(source)).size) || undefined;
  let readBytes = 0;
  for await (const chunk of isPath ? (createReadStream(source) as AsyncIterable<Buffer>) : source) {
    readBytes += chunk.length;
    onProgress?.(readBytes, totalBytes);
    yield chunk;
  }
}
