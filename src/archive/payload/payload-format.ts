// What follows the runtime in a packaged executable (docs/formats.md):
//   [sections][index][footer][archive][archive size][TRAILER_MAGIC]
// From the archive on, this is Go kdeps's layout. Numbers are big-endian.

export const TRAILER_MAGIC = Buffer.from("KDEPS_PACK\0\0\0\0\0\0", "latin1");
export const TRAILER_SIZE = 24;

export const FOOTER_MAGIC = Buffer.from("KDEPS_SECTIONS\0\0", "latin1");
export const FOOTER_SIZE = 64;
export const SECTIONS_FORMAT = 1;

/** Where each field of the footer starts. `checksum` covers the index and the fields before it. */
export const FOOTER = { sha256: 0, archiveCrc32: 32, indexSize: 36, checksum: 40, format: 44, magic: 48 };

export const PLAN_SECTION = "plan";

/** The sections lie end to end, in this order, just before the index. */
export interface SectionIndex {
  sections: { name: string; size: number; crc32: number }[];
}

/** The trailer ends on a multiple of this, so that a signature can follow it with no padding. */
export const ALIGNMENT = 16;

/** The asset whose last character turns from 0 to 1 when a runtime is given a payload. */
export const PAYLOAD_MARK = "payload-mark";
