import type { Columns } from "../../columns.js";

/** Shrinks a table, leaving more slack than `ensure` adds so that one at a steady size is never resized. */
export function releaseSpareRows(columns: Columns, usedRows: number): void {
  if (columns.rows > usedRows + (usedRows >>> 2) + 256) columns.resize(usedRows + (usedRows >>> 3) + 64);
}
