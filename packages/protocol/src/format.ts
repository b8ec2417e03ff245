/** Figures as people read them, alike in the console and in a terminal. What is unknown shows as a dash. */

export type Format = (value: number | undefined) => string;

const UNKNOWN = "–";

/** Three significant digits, in the largest unit that the value reaches. */
function inUnits(units: readonly (readonly [size: number, suffix: string])[]): Format {
  return (value) => {
    if (value === undefined) return UNKNOWN;
    // Rounding must not make 1000k of what is nearly 1M.
    const [size, suffix] = units.findLast(([least]) => value >= least * 0.9995) ?? units[0];
    const amount = value / size;
    return `${Number(amount.toFixed(amount >= 100 ? 0 : amount >= 10 ? 1 : 2))}${suffix}`;
  };
}

export const formatCount = inUnits(["", "k", "M", "G"].map((suffix, power) => [1000 ** power, suffix]));

export const formatBytes = inUnits(
  [" B", " KiB", " MiB", " GiB", " TiB"].map((suffix, power) => [1024 ** power, suffix]),
);

export const formatMs = inUnits([
  [1, " ms"],
  [1000, " s"],
  [60_000, " min"],
  [3_600_000, " h"],
  [86_400_000, " d"],
]);

export const formatRate: Format = (value) => (value === undefined ? UNKNOWN : `${formatCount(value)}/s`);

export const formatShare: Format = (value) =>
  value === undefined ? UNKNOWN : `${(100 * value).toFixed(1)}%`;
