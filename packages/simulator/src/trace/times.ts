/** Reads one column of times: dates, epoch times in any usual unit, or seconds since the log began. */
import { DateReader } from "./dates.js";
import { NumberReader } from "./numbers.js";
import { excerpt, type TimeUnit, TIME_UNITS_MS, TraceError } from "./trace.js";

/** The years 1970 to 2064, as a spreadsheet counts days, with the long fraction that a time of day gives. */
const SPREADSHEET_DAY = /^(2[5-9]|[3-5]\d)\d{3}[.,]\d{7,}$/;

export class TimeReader {
  private readonly dates = new DateReader();
  private readonly numbers: NumberReader;
  /** Unless it was given, the first time decides it. */
  private unit: TimeUnit | undefined;
  private lastText: string | undefined;
  private lastMs = NaN;

  constructor(unit?: TimeUnit, numbers = new NumberReader()) {
    this.unit = unit;
    this.numbers = numbers;
  }

  parse(text: string): number {
    // A busy log repeats each second many times.
    if (text === this.lastText) return this.lastMs;
    const amount = this.numbers.parse(text);
    const timeMs = Number.isNaN(amount)
      ? this.dates.parse(text)
      : amount * TIME_UNITS_MS[(this.unit ??= unitOf(amount, text))];
    if (!Number.isFinite(timeMs)) {
      throw new TraceError(
        `the time ${excerpt(text)} is neither a number nor a date like 2024-03-01T12:00:00Z`,
      );
    }
    this.lastText = text;
    return (this.lastMs = timeMs);
  }
}

/** Epoch times of the years 1973 to 5138 have a range of their own in each unit. */
function unitOf(amount: number, text: string): TimeUnit {
  if (SPREADSHEET_DAY.test(text)) {
    throw new TraceError(
      `the time ${excerpt(text)} could be seconds or a spreadsheet's days. Give --time-unit s or d`,
    );
  }
  if (amount >= 1e17) return "ns";
  if (amount >= 1e14) return "us";
  return amount >= 1e11 ? "ms" : "s";
}
