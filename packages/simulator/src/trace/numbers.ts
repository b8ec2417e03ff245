/** Numbers as programs and spreadsheets write them. Where a mark could mean two things, it is refused. */
import { excerpt, TraceError } from "./trace.js";

const digits = /^\d+$/;
const plain = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const blankGroups = /(?<=\d)[\s'’_](?=\d{3}(?!\d))/g;
const commaGroups = /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/;
const pointGroups = /^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/;
const decimalComma = /^[+-]?\d+,\d+(e[+-]?\d+)?$/i;
/** One mark before exactly three digits: a thousand times more in one country than in the next. */
const loneMark = /^[1-9]\d{0,2}[.,]\d{3}$/;

const largestSize = 2 ** 32 - 1;
const noValue = /^(|-|n\/?a|null|none|nan|\\n)$/i;

/** Reads one column, whose plainer numbers tell what a lone mark means in the others. */
export class NumberReader {
  private readonly usualMark: string;
  private decimalMark: string | undefined;

  /** `usualMark` is the decimal mark that files of this kind have until they show another. */
  constructor(usualMark: "." | "," = ".") {
    this.usualMark = usualMark;
  }

  /** NaN if the text is no number. */
  parse(text: string): number {
    if (digits.test(text)) return Number(text);
    const compact = text.replace(blankGroups, "");
    if (loneMark.test(compact)) {
      const mark = compact[compact.length - 4];
      if (mark === (this.decimalMark ?? this.usualMark)) return Number(compact.replace(",", "."));
      if (this.decimalMark === undefined) throw ambiguous(text);
      return Number(compact.replace(mark, ""));
    }
    if (plain.test(compact) || commaGroups.test(compact)) {
      if (/[.,]/.test(compact)) this.decimalMark = ".";
      return Number(compact.replaceAll(",", ""));
    }
    if (!decimalComma.test(compact) && !pointGroups.test(compact)) return NaN;
    this.decimalMark = ",";
    return Number(compact.replaceAll(".", "").replace(",", "."));
  }
}

/** Undefined for a cell that says it has no value. */
export function parseSize(text: string, unitBytes: number): number | undefined {
  let amount: number;
  if (unitBytes === 1 && loneMark.test(text)) {
    // Bytes are whole, so the mark groups thousands, unless only zeros follow a point.
    if (text.endsWith(".000")) throw ambiguous(text);
    amount = Number(text.replace(/[.,]/, ""));
  } else {
    amount = new NumberReader().parse(text);
  }
  const sizeBytes = Math.round(amount * unitBytes);
  if (sizeBytes >= 0 && sizeBytes <= largestSize && (unitBytes > 1 || sizeBytes === amount)) return sizeBytes;
  if (noValue.test(text)) return undefined;
  throw new TraceError(`the size ${excerpt(text)} is not a whole number of bytes from 0 to under 4 GiB`);
}

function ambiguous(text: string): TraceError {
  return new TraceError(
    `in ${excerpt(text)} the mark could set off thousands or decimals. Save the numbers unformatted`,
  );
}
