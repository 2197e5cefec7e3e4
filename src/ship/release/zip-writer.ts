// Writes a reproducible .zip: the same files always give the same bytes.
import { Zip, type ZipInputFile } from "fflate";
import type { TarMember } from "../../archive/archive-writer.ts";
import { deflateInParallel } from "../../archive/gzip-writer.ts";
import { writeAll } from "../../platform/files/file-range.ts";

const DEFLATED = 8;
/** The system whose kind of attributes the entries have, so that unzip restores their modes. */
const UNIX = 3;
const REGULAR_FILE = 0o100000;

/** `members` are files. Their folders need no entries of their own. */
export async function writeZip(fd: number, members: readonly TarMember[], time: Date): Promise<void> {
  const zip = new Zip((error, bytes) => {
    if (error) throw error;
    writeAll(fd, bytes);
  });
  for (const { path, mode, size, content } of members) {
    const attrs = ((REGULAR_FILE | mode) << 16) >>> 0;
    const file: ZipInputFile = {
      filename: path,
      size,
      crc: 0,
      compression: DEFLATED,
      os: UNIX,
      attrs,
      mtime: noonOf(time),
    };
    zip.add(file);
    const { checksum } = await deflateInParallel(content?.() ?? [], (bytes) =>
      file.ondata?.(null, bytes as Uint8Array<ArrayBuffer>, false),
    );
    file.crc = checksum;
    file.ondata?.(null, new Uint8Array(), true);
  }
  zip.end();
}

/**
 * A zip holds local times, from 1980 to 2099. Noon is the same in every time zone's own clock, whereas an hour of
 * the night may be skipped for summer time.
 */
function noonOf(time: Date): Date {
  const year = Math.min(Math.max(time.getUTCFullYear(), 1980), 2099);
  return new Date(year, time.getUTCMonth(), time.getUTCDate(), 12);
}
