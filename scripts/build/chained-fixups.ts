// Repairs a macOS executable after postject has added a segment to it.
import { fstatSync } from "node:fs";
import { LC_SEGMENT_64, readMachO } from "../../src/archive/payload/executable-headers.ts";
import { readRange, writeAll } from "../../src/platform/files/file-range.ts";

const LC_DYLD_CHAINED_FIXUPS = 0x80000034;
const HEADER_SIZE = 28;

/**
 * A Mach-O file lists its fixups by segment, and postject adds a segment without an entry, which strict readers
 * refuse. The new entry is empty and, like `__LINKEDIT`'s, last. Its four bytes are the padding after the header.
 */
export function countAddedSegment(fd: number): void {
  const machO = readMachO({ fd, offset: 0, size: fstatSync(fd).size });
  const command = machO?.commands.find(({ type }) => type === LC_DYLD_CHAINED_FIXUPS);
  if (!machO || !command) return;
  const start = machO.bytes.readUInt32LE(command.at + 8);
  const word = (at: number): number => readRange({ fd, offset: start + at, size: 4 }).readUInt32LE();
  const table = word(4);
  const count = word(table);
  if (
    count + 1 !== machO.commands.filter(({ type }) => type === LC_SEGMENT_64).length ||
    table < HEADER_SIZE + 4
  ) {
    throw new Error("The Mach-O file's fixups are not laid out as expected");
  }
  // An entry counts from the table's start, which moves.
  const entries = Array.from({ length: count }, (_, index) => word(table + 4 + 4 * index)).map(
    (entry) => entry && entry + 4,
  );
  const bytesOf = (words: number[]): Uint8Array => new Uint8Array(Uint32Array.from(words).buffer);
  writeAll(fd, bytesOf([table - 4]), start + 4);
  writeAll(fd, bytesOf([count + 1, ...entries, 0]), start + table - 4);
}
