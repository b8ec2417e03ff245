import { openCursor } from "./cursor.js";
import { invalid } from "./errors.js";

/**
 * Returns the ids that are in every one of the stored lists. The shortest list proposes each id and the others
 * seek to it, so a long list is decoded only where the short one has ids.
 */
export function intersectIds(lists: readonly Uint8Array[]): Uint32Array {
  if (!Array.isArray(lists) || lists.length === 0) {
    throw invalid("intersectIds takes an array of at least one stored list.");
  }
  const [shortest, ...others] = lists.map(openCursor).sort((a, b) => a.length - b.length);
  const common = new Uint32Array(shortest.length);
  let count = 0;
  for (let id = shortest.next(); id !== undefined;) {
    let found: number | undefined = id;
    for (let i = 0; i < others.length && found === id; i++) found = others[i].seek(id);
    if (found === undefined) break;
    if (found === id) common[count++] = id;
    id = shortest.seek(Math.max(found, id + 1));
  }
  return common.slice(0, count);
}
