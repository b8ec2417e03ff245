/**
 * XXH32 (Collet, xxHash). It takes a word at a step where a CRC takes a byte, and so stays a small part of the
 * cost of decoding. Every step can be inverted, so damage within one byte is caught for certain.
 */
const PRIME_1 = 0x9e3779b1 | 0;
const PRIME_2 = 0x85ebca77 | 0;
const PRIME_3 = 0xc2b2ae3d | 0;
const PRIME_4 = 0x27d4eb2f;
const PRIME_5 = 0x165667b1;

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

/** Returns the hash as a signed 32-bit integer. */
export function checksum(view: DataView, from: number, to: number, seed: number): number {
  let at = from;
  let hash = (seed + PRIME_5) | 0;
  if (to - from >= 16) {
    const prime1 = PRIME_1 | 0;
    const prime2 = PRIME_2 | 0;
    let a = (seed + prime1 + prime2) | 0;
    let b = (seed + prime2) | 0;
    let c = seed | 0;
    let d = (seed - prime1) | 0;
    for (; at + 16 <= to; at += 16) {
      a = (a + Math.imul(view.getInt32(at, true), prime2)) | 0;
      b = (b + Math.imul(view.getInt32(at + 4, true), prime2)) | 0;
      c = (c + Math.imul(view.getInt32(at + 8, true), prime2)) | 0;
      d = (d + Math.imul(view.getInt32(at + 12, true), prime2)) | 0;
      a = Math.imul((a << 13) | (a >>> 19), prime1);
      b = Math.imul((b << 13) | (b >>> 19), prime1);
      c = Math.imul((c << 13) | (c >>> 19), prime1);
      d = Math.imul((d << 13) | (d >>> 19), prime1);
    }
    hash = (rotate(a, 1) + rotate(b, 7) + rotate(c, 12) + rotate(d, 18)) | 0;
  }
  hash = (hash + to - from) | 0;
  for (; at + 4 <= to; at += 4) {
    hash = Math.imul(rotate(hash + Math.imul(view.getInt32(at, true), PRIME_3), 17), PRIME_4);
  }
  for (; at < to; at++) {
    hash = Math.imul(rotate(hash + Math.imul(view.getUint8(at), PRIME_5), 11), PRIME_1);
  }
  hash = Math.imul(hash ^ (hash >>> 15), PRIME_2);
  hash = Math.imul(hash ^ (hash >>> 13), PRIME_3);
  return hash ^ (hash >>> 16);
}
