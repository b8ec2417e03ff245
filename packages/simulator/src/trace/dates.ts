/**
 * Dates with a time of day, as milliseconds since 1970. One without a zone is taken as UTC, so that a result
 * does not depend on the machine. `Date.parse` would use the local zone, and guess at 01/02/2024.
 */
import { excerpt, TraceError } from "./trace.js";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+/;
const CALENDAR_DAY = /^(\d{1,4}|[a-z]{3,9})([-/. ])\s*(\d{1,2}|[a-z]{3,9})[-/., ]\s*(\d{1,4})/;
const TIME_OF_DAY =
  /^(?:(?:[t:_]|,?\s+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?)?\s*(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?$/;

export class DateReader {
  /** Learned from the first date of the form 13/02/2024 or 02/13/2024. */
  private isDayFirst: boolean | undefined;

  /** NaN if the text is no date. */
  parse(text: string): number {
    const lower = text.toLowerCase().replace(WEEKDAY, "");
    const day = CALENDAR_DAY.exec(lower);
    const time = day && TIME_OF_DAY.exec(lower.slice(day[0].length));
    return time ? this.startOfDayMs(day) + sinceMidnightMs(time) : NaN;
  }

  private startOfDayMs([text, first, mark, second, third]: RegExpExecArray): number {
    if (/^\d{4}$/.test(first)) return utcMs(first, second, third);
    const year = third.length === 2 ? `${third < "70" ? 20 : 19}${third}` : third;
    if (/^[a-z]/.test(first)) return utcMs(year, first, second);
    if (/^[a-z]/.test(second) || mark === ".") return utcMs(year, second, first);
    if (Number(first) > 12 || Number(second) > 12) this.isDayFirst ??= Number(first) > 12;
    if (this.isDayFirst === undefined && Number(first) !== Number(second)) {
      throw new TraceError(
        `in ${excerpt(text)} either the day or the month could be first. Save it as YYYY-MM-DD`,
      );
    }
    return this.isDayFirst ? utcMs(year, second, first) : utcMs(year, first, second);
  }
}

function utcMs(year: string, month: string, day: string): number {
  const monthIndex = /^\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(month.slice(0, 3));
  const date = new Date(Date.UTC(Number(year), monthIndex, Number(day)));
  // Date.UTC takes 31 February for a day in March.
  return date.getUTCMonth() === monthIndex ? date.getTime() : NaN;
}

function sinceMidnightMs(match: RegExpExecArray): number {
  const [, hour = "0", minute = "0", second = "0", half, sign, zoneHour = "0", zoneMinute = "0"] = match;
  const hours = half ? (Number(hour) % 12) + (half === "pm" ? 12 : 0) : Number(hour);
  const seconds = Number(second.replace(",", "."));
  if (hours > 24 || Number(minute) > 59 || seconds >= 61) return NaN;
  const zoneMinutes = (Number(zoneHour) * 60 + Number(zoneMinute)) * (sign === "-" ? -1 : 1);
  return ((hours * 60 + Number(minute) - zoneMinutes) * 60 + seconds) * 1000;
}
