/** Numbers as programs and spreadsheets write them. Where a mark could mean two things, it is refused. */
import { excerpt, TraceError } from "./trace.js";

const plain = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const blankGroups = /(?<=\d)[\s'’_](?=\d{3}(?!\d))/g;
const commaGroups = /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/;
const pointGroups = /^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/;
const decimalComma = /^[+-]?\d+,\d+(e[+-]?\d+)?$/i;
/** One mark before exactly three digits: a thousand times more in one country than in the next. */
const loneMark = /^[1-9]\d{0,2}[.,]\d{3}$/;

const largestSize = 2 ** 32 - 1;
const noValue = /^(|-|n\/?a|null|none|nan|\\n)$/i;

/** NaN if the text is no number. A lone comma before three digits is a decimal comma only if the caller says so. */
export function parseNumber(text: string, hasDecimalComma: boolean): number {
  if (plain.test(text)) return Number(text);
  const compact = text.replace(blankGroups, "");
  if (plain.test(compact)) return Number(compact);
  if (loneMark.test(compact) && !hasDecimalComma) throw ambiguous(text);
  if (decimalComma.test(compact)) return Number(compact.replace(",", "."));
  if (commaGroups.test(compact)) return Number(compact.replaceAll(",", ""));
  return pointGroups.test(compact) ? Number(compact.replaceAll(".", "").replace(",", ".")) : NaN;
}

/** Undefined for a cell that says it has no value. */
export function parseSize(text: string, unitBytes: number): number | undefined {
  let amount: number;
  if (unitBytes === 1 && loneMark.test(text)) {
    // Bytes are whole, so the mark groups thousands, unless only zeros follow a point.
    if (text.endsWith(".000")) throw ambiguous(text);
    amount = Number(text.replace(/[.,]/, ""));
  } else {
    amount = parseNumber(text, false);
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
