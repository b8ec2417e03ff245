/**
 * Guards a list's content with a checksum for every page, all kept at the end. A page's number is the seed of
 * its checksum, so pages that changed places are caught too.
 */
import { checksum } from "./checksum.js";
import { damaged } from "./errors.js";
import { CHECKSUM_BYTES, PAGE_BYTES } from "./format.js";

function pageChecksum(view: DataView, page: number, contentBytes: number): number {
  return checksum(view, page * PAGE_BYTES, Math.min((page + 1) * PAGE_BYTES, contentBytes), page);
}

/** Joins the parts and appends their checksums. */
export function seal(...parts: Uint8Array[]): Uint8Array {
  const contentBytes = parts.reduce((sum, part) => sum + part.length, 0);
  const pages = Math.ceil(contentBytes / PAGE_BYTES);
  const sealed = new Uint8Array(contentBytes + pages * CHECKSUM_BYTES);
  let at = 0;
  for (const part of parts) {
    sealed.set(part, at);
    at += part.length;
  }
  const view = new DataView(sealed.buffer);
  for (let page = 0; page < pages; page++) {
    view.setInt32(contentBytes + page * CHECKSUM_BYTES, pageChecksum(view, page, contentBytes), true);
  }
  return sealed;
}

export function contentBytesOf(sealed: Uint8Array): number {
  const pages = Math.ceil(sealed.length / (PAGE_BYTES + CHECKSUM_BYTES));
  const contentBytes = sealed.length - pages * CHECKSUM_BYTES;
  if (contentBytes <= (pages - 1) * PAGE_BYTES) throw damaged("its length leaves no room for its last page");
  return contentBytes;
}

/** Checks every page that overlaps the range, and returns where the last of them ends. */
export function verifyPages(view: DataView, contentBytes: number, from: number, to: number): number {
  let page = Math.floor(from / PAGE_BYTES);
  for (; page * PAGE_BYTES < to; page++) {
    if (
      pageChecksum(view, page, contentBytes) !== view.getInt32(contentBytes + page * CHECKSUM_BYTES, true)
    ) {
      throw damaged(`the checksum of the page at byte ${page * PAGE_BYTES} does not match`);
    }
  }
  return page * PAGE_BYTES;
}
