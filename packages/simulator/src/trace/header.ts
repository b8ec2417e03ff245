/** Finds the key, the time and the size among a table's columns, by the names that logs usually give them. */
import { excerpt, type TimeUnit, TraceError, type TraceOptions } from "./trace.js";

export interface Layout {
  readonly width: number;
  readonly key: number;
  readonly time?: number;
  /** Some logs keep the day apart from the time of day. */
  readonly date?: number;
  readonly size?: number;
  readonly timeUnit?: TimeUnit;
  readonly sizeUnitBytes: number;
}

type Role = "key" | "time" | "size";

/** For each role, names in falling order of certainty. Two columns that match the same pattern are a tie. */
const USUAL_NAMES: Record<Role, readonly RegExp[]> = {
  key: [/^key$/, /^(cache|object)key$/, /^((request)?(url|uri|path)|query|(obj|object|item)(id)?)$/, /^id$/],
  time: [/^time(stamp)?$/, /^(ts|datetime|epoch|(unix|request|event)time(stamp)?|seconds)$/, /^date$/],
  size: [/^size$/, /^(bytes|(body)?bytessent|(content)?length|(obj|object|value|response)(size|bytes))$/],
};

const TIME_UNITS: readonly (readonly [RegExp, TimeUnit])[] = [
  [/^(ns|nanos|nanoseconds)$/, "ns"],
  [/^(us|µs|micros|microseconds)$/, "us"],
  [/^(ms|millis|milliseconds)$/, "ms"],
  [/^(s|secs?|seconds)$/, "s"],
  [/^(mins?|minutes)$/, "min"],
  [/^(h|hours)$/, "h"],
];
const SIZE_UNITS_BYTES = new Map(
  Object.entries({ b: 1, bytes: 1, kb: 1e3, kib: 2 ** 10, mb: 1e6, mib: 2 ** 20 }),
);

export function isPosition(column: string | undefined): boolean {
  return /^[1-9]\d*$/.test(column ?? "");
}

export function namesKey(cells: readonly string[], { keyColumn }: TraceOptions): boolean {
  return matches(cells, "key", keyColumn).length > 0;
}

/** `cells` is the header or, when the columns are given by position, the first row. */
export function layoutOf(cells: readonly string[], options: TraceOptions): Layout {
  const find = (role: Role, asked: string | undefined): number | undefined => {
    if (asked === undefined && isPosition(options.keyColumn)) return undefined;
    const found = matches(cells, role, asked);
    if (found.length > 1) {
      const names = found.map((column) => excerpt(cells[column])).join(" and ");
      throw new TraceError(`the columns ${names} could each be the ${role}. Choose with --${role}-column`);
    }
    if (found.length === 0 && asked !== undefined) {
      throw new TraceError(`there is no column ${excerpt(asked)} in ${excerpt(cells.join(", "))}`);
    }
    return found.at(0);
  };
  const time = find("time", options.timeColumn);
  const size = find("size", options.sizeColumn);
  const date = cells.findIndex((cell) => wordsOf(cell).join("") === "date");
  return {
    width: cells.length,
    key: find("key", options.keyColumn) ?? 0,
    time,
    date: date >= 0 && date !== time ? date : undefined,
    size,
    timeUnit: options.timeUnit ?? (time === undefined ? undefined : timeUnitIn(lastWordOf(cells[time]))),
    sizeUnitBytes: (size === undefined ? undefined : SIZE_UNITS_BYTES.get(lastWordOf(cells[size]))) ?? 1,
  };
}

function matches(cells: readonly string[], role: Role, asked: string | undefined): number[] {
  const where = (test: (cell: string, column: number) => boolean): number[] =>
    cells.flatMap((cell, column) => (test(cell, column) ? [column] : []));
  if (isPosition(asked)) return where((_, column) => column === Number(asked) - 1);
  if (asked !== undefined) return where((cell) => wordsOf(cell).join("") === wordsOf(asked).join(""));
  const tiers = USUAL_NAMES[role].map((name) => where((cell) => name.test(nameOf(cell))));
  return tiers.find((columns) => columns.length > 0) ?? [];
}

/** `Time (ms)`, `time_ms` and `timeMs` are all the words "time" and "ms". */
function wordsOf(cell: string): string[] {
  // A slash is no break between words, so that the key "/path" is not taken for a header.
  return (
    cell
      .replace(/(?<=[a-z]{2})(?=[A-Z])/g, " ")
      .toLowerCase()
      .match(/[\p{L}\p{N}/]+/gu) ?? []
  );
}

function lastWordOf(cell: string): string {
  return wordsOf(cell).at(-1) ?? "";
}

/** The name without its unit or zone. */
function nameOf(cell: string): string {
  const words = wordsOf(cell);
  const last = lastWordOf(cell);
  const hasUnit =
    words.length > 1 && (timeUnitIn(last) !== undefined || SIZE_UNITS_BYTES.has(last) || last === "utc");
  const name = (hasUnit ? words.slice(0, -1) : words).join("");
  return last === "bytes" && !name.endsWith("size") ? words.join("") : name;
}

function timeUnitIn(word: string): TimeUnit | undefined {
  return TIME_UNITS.find(([names]) => names.test(word))?.[1];
}
