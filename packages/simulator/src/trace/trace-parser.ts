/** Takes a file's lines in order: holds the first back until they show the format, and knows where an error is. */
import { detectFormat, type Line, LINES_TO_DETECT } from "./detect-format.js";
import type { Format } from "./formats.js";
import { type Trace, TraceError, type TraceOptions } from "./trace.js";
import { TraceBuilder } from "./trace-builder.js";

/** DOS programs end a text file with this character. */
const END_OF_FILE = "\x1a";

export class TraceParser {
  /** Where the record being parsed begins. Undefined when an error would be the whole file's. */
  faultLine: number | undefined;
  private readonly options: TraceOptions;
  private readonly trace = new TraceBuilder();
  private readonly sample: Line[] = [];
  private format: Format | undefined;
  private lineCount = 0;
  private unfinishedLine: number | undefined;
  private uncacheable = 0;
  private badLines = 0;
  private firstFault = "";

  constructor(options: TraceOptions) {
    this.options = options;
  }

  push(text: string): void {
    const number = ++this.lineCount;
    if (text === END_OF_FILE) return;
    if (text.includes("\0")) this.fail(number, "there is a zero byte, so this is not a text file");
    if (this.format) this.parse(this.format, text, number);
    else if (/[^\s,;]/.test(text)) this.sample.push({ text: text.replace(/^\ufeff+/, ""), number });
    if (!this.format && this.sample.length === LINES_TO_DETECT) this.begin();
  }

  finish(): Trace {
    if (!this.format && this.sample.length > 0) this.begin();
    if (this.unfinishedLine !== undefined)
      this.fail(this.unfinishedLine, "a quote is opened and never closed");
    const { onNote } = this.options;
    if (this.badLines > 0) onNote?.(`Bad lines skipped: ${this.badLines}. The first was ${this.firstFault}.`);
    if (this.uncacheable > 0) onNote?.(`Requests left out as no successful GET: ${this.uncacheable}.`);
    if (this.trace.length === 0) throw new TraceError("there are no requests in it");
    return this.trace.finish(onNote);
  }

  private begin(): void {
    const detection = detectFormat(this.sample, this.options);
    const { evidence, start } = detection;
    this.faultLine = evidence.number;
    const format = (this.format = detection.open());
    if (evidence !== this.sample[0])
      this.options.onNote?.(`Skipped what stands above line ${evidence.number}.`);
    for (const { text, number } of this.sample) if (number >= start) this.parse(format, text, number);
    this.faultLine = undefined;
  }

  private parse(format: Format, text: string, number: number): void {
    if (this.trace.isFull) this.fail(number, "the log is too long. Pipe in a part of it with head");
    const recordLine = this.unfinishedLine ?? number;
    this.unfinishedLine = undefined;
    try {
      const outcome = format(text, this.trace);
      if (outcome === "unfinished") this.unfinishedLine = recordLine;
      else if (outcome === "uncacheable") this.uncacheable++;
    } catch (error) {
      if (!(error instanceof TraceError)) throw error;
      if (!this.options.skipBadLines) this.fail(recordLine, error.message);
      if (this.badLines++ === 0) this.firstFault = `line ${recordLine}: ${error.message}`;
    }
  }

  private fail(line: number, cause: string): never {
    this.faultLine = line;
    throw new TraceError(cause);
  }
}
