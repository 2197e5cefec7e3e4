// Reads the fields of Mach-O and PE headers that say where an executable's signature is. Any other file, or a truncated
// one, counts as unsigned.
import { type FileRange, readRange } from "../../platform/files/file-range.ts";

export interface MachO {
  /** The header and its load commands, with room for one more. */
  bytes: Buffer;
  commands: { type: number; at: number }[];
  /** Where the commands end. */
  end: number;
}

export const LC_CODE_SIGNATURE = 0x1d;
export const LC_SEGMENT_64 = 0x19;
const MACH_O_HEADER_SIZE = 32;

const MACH_O_64 = 0xfeedfacf;
const LONGEST_COMMANDS = 1 << 20;
const PE_32_PLUS = 0x20b;
/** From the PE signature: the optional header, and in it the certificate table's entry. */
const PE = { optionalHeader: 24, certificateEntry: 24 + 112 + 4 * 8 };

export function readMachO({ fd }: FileRange): MachO | undefined {
  const header = readRange({ fd, offset: 0, size: MACH_O_HEADER_SIZE });
  if (header.length < MACH_O_HEADER_SIZE || header.readUInt32LE(0) !== MACH_O_64) return undefined;
  const end = MACH_O_HEADER_SIZE + header.readUInt32LE(20);
  const bytes = readRange({ fd, offset: 0, size: Math.min(end, LONGEST_COMMANDS) + 16 });
  if (bytes.length < end + 16) return undefined;
  const commands: MachO["commands"] = [];
  for (let at = MACH_O_HEADER_SIZE; at + 8 <= end; at += Math.max(8, bytes.readUInt32LE(at + 4)))
    commands.push({ type: bytes.readUInt32LE(at), at });
  return { bytes, commands, end };
}

/** Where a PE file's entry for its certificate table is, and where that table starts: 0 if there is none. */
export function readCertificateEntry({ fd }: FileRange): { at: number; offset: number } | undefined {
  const stub = readRange({ fd, offset: 0, size: 64 });
  if (stub.length < 64 || stub.toString("latin1", 0, 2) !== "MZ") return undefined;
  const start = stub.readUInt32LE(60);
  const header = readRange({ fd, offset: start, size: PE.certificateEntry + 8 });
  const isPe = header.length === PE.certificateEntry + 8 && header.toString("latin1", 0, 4) === "PE\0\0";
  if (!isPe || header.readUInt16LE(PE.optionalHeader) !== PE_32_PLUS) return undefined;
  return { at: start + PE.certificateEntry, offset: header.readUInt32LE(PE.certificateEntry) };
}

export function signatureOffset(file: FileRange): number | undefined {
  const machO = readMachO(file);
  const command = machO?.commands.find(({ type }) => type === LC_CODE_SIGNATURE);
  return (
    (command ? machO?.bytes.readUInt32LE(command.at + 8) : readCertificateEntry(file)?.offset) || undefined
  );
}
