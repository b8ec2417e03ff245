import fc from "fast-check";

export const MAX_ID = 0xffff_ffff;

export function idsFromGaps(gaps) {
  const ids = [];
  let id = -1;
  for (const gap of gaps) if ((id += gap + 1) <= MAX_ID) ids.push(id);
  return Uint32Array.from(ids);
}

/** Gaps of one usual width with a few of another, which is what makes exceptions and escapes. */
export const anyIds = fc
  .record({
    usual: fc.integer({ min: 0, max: 25 }),
    rare: fc.integer({ min: 0, max: 32 }),
    draws: fc.array(fc.noBias(fc.integer({ min: 0, max: MAX_ID })), { maxLength: 700, size: "max" }),
  })
  .map(({ usual, rare, draws }) =>
    idsFromGaps(draws.map((draw) => Math.floor(draw / 2 ** (32 - (draw % 37 === 0 ? rare : usual))))),
  );

/** The same postings on every run. */
export function samplePostings(count) {
  const scatter = (i) => Math.imul(i + 1, 0x9e3779b1) >>> 0;
  const ids = idsFromGaps(Array.from({ length: count }, (_, i) => scatter(i) >>> (i % 41 === 7 ? 19 : 29)));
  const frequencies = ids.map((_, i) => 1 + (i % 29 === 3 ? 40 : scatter(i) >>> 31));
  const positionsById = Array.from(frequencies, (frequency, i) =>
    idsFromGaps(Array.from({ length: frequency }, (_, j) => scatter(i + j) >>> 27)),
  );
  const positions = Uint32Array.from(positionsById.flatMap((positions) => [...positions]));
  return { postings: { ids, frequencies, positions }, positionsById };
}

export function hex(bytes) {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString("hex");
}

/** Far quicker than a deep comparison of long arrays. */
export function same(a, b) {
  return a.length === b.length && a.every((value, i) => value === b[i]);
}

export function codeOf(action) {
  try {
    action();
    return "no error";
  } catch (error) {
    return error.code ?? error;
  }
}
