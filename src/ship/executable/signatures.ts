// Changing a file breaks its signature. Windows runs a file without one; macOS on arm64 does not, so a Mach-O file
// is signed again, ad hoc: with a hash of each page, and no identity.
import { hash } from "node:crypto";
import { fstatSync, ftruncateSync } from "node:fs";
import {
  LC_CODE_SIGNATURE,
  LC_SEGMENT_64,
  type MachO,
  readCertificateEntry,
  readMachO,
} from "../../archive/payload/executable-headers.ts";
import { ALIGNMENT } from "../../archive/payload/payload-format.ts";
import { UserError } from "../../platform/errors.ts";
import { chunksOf, type FileRange, writeAll } from "../../platform/files/file-range.ts";

const LC_SYMTAB = 0x2;
const SIGNATURE_COMMAND_SIZE = 16;
/** Fields of the header, of a segment's command and of the symbol table's. */
const AT = {
  commandCount: 16,
  commandsSize: 20,
  name: 8,
  memorySize: 32,
  fileOffset: 40,
  fileSize: 48,
  strings: 16,
  stringsSize: 20,
};
const PAGE = 4096;
const LARGEST_MEMORY_PAGE = 16384;
const HASH_SIZE = 32;
const IDENTIFIER = Buffer.from("kdeps\0");
/** The SuperBlob with its one index entry, and the CodeDirectory's fixed part at version 0x20400. */
const SUPER_BLOB_SIZE = 20;
const DIRECTORY_SIZE = 88;

const whole = (fd: number): FileRange => ({ fd, offset: 0, size: fstatSync(fd).size });
const roundUp = (size: number, unit: number): number => Math.ceil(size / unit) * unit;

/** Cuts a Mach-O signature or a PE certificate off the file. Any other file is left as it is. */
export function removeSignature(fd: number): void {
  const file = whole(fd);
  const certificate = readCertificateEntry(file);
  if (certificate?.offset) {
    writeAll(fd, Buffer.alloc(8), certificate.at);
    ftruncateSync(fd, Math.min(certificate.offset, file.size));
  }
  const machO = readMachO(file);
  const command = machO?.commands.find(({ type }) => type === LC_CODE_SIGNATURE);
  if (!machO || !command) return;
  const { bytes, end } = machO;
  const size = bytes.readUInt32LE(command.at + 8);
  stretchLinkEdit(machO, size);
  bytes
    .copyWithin(command.at, command.at + SIGNATURE_COMMAND_SIZE, end)
    .fill(0, end - SIGNATURE_COMMAND_SIZE, end);
  countCommand(bytes, -1);
  writeAll(fd, bytes, 0);
  ftruncateSync(fd, size);
}

/** Signs a Mach-O file that has no signature. What was appended to it becomes part of its last segment. */
export function signIfMachO(fd: number): void {
  const machO = readMachO(whole(fd));
  if (!machO) return;
  const { bytes, end, commands } = machO;
  const codeSize = roundUp(fstatSync(fd).size, ALIGNMENT);
  const pages = Math.ceil(codeSize / PAGE);
  const signatureSize = SUPER_BLOB_SIZE + DIRECTORY_SIZE + IDENTIFIER.length + pages * HASH_SIZE;
  if (codeSize + signatureSize >= 2 ** 32)
    throw new UserError("A macOS executable cannot be larger than 4 GiB");
  if (bytes.subarray(end).some(Boolean)) throw new Error("The Mach-O header has no room for a signature");

  // Apple's tools refuse a file with bytes that no table covers, so the string table takes the payload in.
  const symbols = commands.find(({ type }) => type === LC_SYMTAB);
  if (symbols)
    bytes.writeUInt32LE(codeSize - bytes.readUInt32LE(symbols.at + AT.strings), symbols.at + AT.stringsSize);
  stretchLinkEdit(machO, codeSize + signatureSize);
  for (const [index, value] of [LC_CODE_SIGNATURE, SIGNATURE_COMMAND_SIZE, codeSize, signatureSize].entries())
    bytes.writeUInt32LE(value, end + 4 * index);
  countCommand(bytes, 1);
  // The headers are final before anything is hashed.
  writeAll(fd, bytes, 0);
  ftruncateSync(fd, codeSize);

  const hashes: Buffer[] = [];
  for (const chunk of chunksOf(whole(fd))) {
    for (let at = 0; at < chunk.length; at += PAGE)
      hashes.push(hash("sha256", chunk.subarray(at, at + PAGE), "buffer"));
  }
  writeAll(
    fd,
    Buffer.concat([signatureHead(machO, signatureSize, pages, codeSize), IDENTIFIER, ...hashes]),
    codeSize,
  );
}

function signatureHead(machO: MachO, size: number, pages: number, codeSize: number): Buffer {
  const text = segment(machO, "__TEXT");
  const superBlob = [0xfade0cc0, size, 1, 0, SUPER_BLOB_SIZE];
  const flags = 0x20002; // ad hoc, and made by a linker, which lets `codesign` replace it unasked
  const hashing = (HASH_SIZE << 24) | (2 << 16) | Math.log2(PAGE); // the size, SHA-256, no platform, the page
  const directory = [
    0xfade0c02,
    size - SUPER_BLOB_SIZE,
    0x20400,
    flags,
    DIRECTORY_SIZE + IDENTIFIER.length,
    DIRECTORY_SIZE,
    0,
    pages,
    codeSize,
    hashing,
  ];
  const head = Buffer.alloc(SUPER_BLOB_SIZE + DIRECTORY_SIZE);
  for (const [index, word] of [...superBlob, ...directory].entries()) head.writeUInt32BE(word, 4 * index);
  // The executable segment's offset and size, and that this is a main program.
  const executable = [
    machO.bytes.readBigUInt64LE(text + AT.fileOffset),
    machO.bytes.readBigUInt64LE(text + AT.fileSize),
    1n,
  ];
  for (const [index, value] of executable.entries())
    head.writeBigUInt64BE(value, head.length - 24 + 8 * index);
  return head;
}

function segment({ bytes, commands }: MachO, name: string): number {
  const found = commands.find(
    ({ type, at }) =>
      type === LC_SEGMENT_64 &&
      bytes.toString("latin1", at + AT.name, at + AT.name + name.length + 1) === `${name}\0`,
  );
  if (!found) throw new Error(`The Mach-O file has no ${name} segment`);
  return found.at;
}

function stretchLinkEdit(machO: MachO, fileEnd: number): void {
  const at = segment(machO, "__LINKEDIT");
  const size = fileEnd - Number(machO.bytes.readBigUInt64LE(at + AT.fileOffset));
  machO.bytes.writeBigUInt64LE(BigInt(size), at + AT.fileSize);
  machO.bytes.writeBigUInt64LE(BigInt(roundUp(size, LARGEST_MEMORY_PAGE)), at + AT.memorySize);
}

function countCommand(header: Buffer, change: 1 | -1): void {
  header.writeUInt32LE(header.readUInt32LE(AT.commandCount) + change, AT.commandCount);
  header.writeUInt32LE(
    header.readUInt32LE(AT.commandsSize) + change * SIGNATURE_COMMAND_SIZE,
    AT.commandsSize,
  );
}
