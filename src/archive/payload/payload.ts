// Finds the payload of a packaged executable: the project's archive and stored plan, which follow the runtime. Every
// start runs this, so it reads little and loads no pack.
import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { PLAN_FORMAT, type Plan } from "../../plan/plan.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import { sea } from "../../platform/bundle/runtime.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { crc32, crc32Of } from "../../platform/files/checksums.ts";
import { chunksOf, type FileRange, readRange } from "../../platform/files/file-range.ts";
import { signatureOffset } from "./executable-headers.ts";
import {
  ALIGNMENT,
  FOOTER,
  FOOTER_MAGIC,
  FOOTER_SIZE,
  PAYLOAD_MARK,
  PLAN_SECTION,
  SECTIONS_FORMAT,
  type SectionIndex,
  TRAILER_MAGIC,
  TRAILER_SIZE,
} from "./payload-format.ts";

/** What errors call an archive, and the kind of file that it came in. */
export interface ArchiveOrigin {
  label: string;
  container: "archive" | "executable";
}

/** A gzip-compressed tar in an open file. Replacing or deleting that file changes nothing for its readers. */
export interface ArchiveSource extends FileRange, ArchiveOrigin {
  /** In hex, when it is known without reading the archive. */
  sha256?: string;
  /** Those of the executable that it is in. They may be large, so each is checked by whoever reads it. */
  sections?: ReadonlyMap<string, Section>;
}

export interface Section extends FileRange {
  crc32: number;
}

export interface Payload {
  archive: ArchiveSource;
  /** Undefined when the project has to be loaded from the archive. */
  storedPlan(): Plan | undefined;
}

interface Footer {
  sha256: string;
  archiveCrc32: number;
  sections: Map<string, Section>;
}

/**
 * The payload of an executable, ours or Go kdeps's; undefined if it has none. The file then stays open.
 * Throws a `UserError` if it cannot be read, or fails its checksums.
 */
export function readPayload(executable: string): Payload | undefined {
  const file = openFile(executable);
  let payload: Payload | undefined;
  try {
    payload = payloadIn(file, executable);
    return payload;
  } finally {
    if (!payload) closeSync(file.fd);
  }
}

/** This program's own payload. A runtime is marked when it is given one, so that losing it cannot go unnoticed. */
export function readOwnPayload(): Payload | undefined {
  if (!sea) return undefined;
  const payload = readPayload(process.execPath);
  if (payload?.archive.sections || !readAsset(PAYLOAD_MARK).toString().endsWith("1")) return payload;
  const origin = { label: process.execPath, container: "executable" } as const;
  throw damaged(origin, "its agent is missing or cut short, as after an incomplete copy or after strip");
}

/** Opens an archive, or the archive within a packaged executable. The caller may close `fd`. */
export function archiveFile(path: string): ArchiveSource {
  return readPayload(path)?.archive ?? { ...openFile(path), label: path, container: "archive" };
}

/** Whether a file ends like a packaged executable. Nothing else in it is read. */
export function hasPayload(path: string): boolean {
  const file = openFile(path);
  try {
    return findArchive(file) !== undefined;
  } finally {
    closeSync(file.fd);
  }
}

export function damaged({ label, container }: ArchiveOrigin, reason: string, cause?: unknown): UserError {
  const command = container === "archive" ? "package" : "prepackage";
  return new UserError(`${label} is a damaged ${container}: ${reason}`, {
    hint: `Copy or download it again, or rebuild it with "kdeps ${command}".`,
    cause,
  });
}

/** Opens a regular file for reading. */
export function openFile(path: string): FileRange {
  let fd: number | undefined;
  try {
    // Without O_NONBLOCK, opening a pipe would wait for a writer.
    fd = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new Error("it is not a regular file");
    return { fd, offset: 0, size: stats.size };
  } catch (error) {
    if (fd !== undefined) closeSync(fd);
    throw new UserError(`Cannot read ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

function payloadIn(file: FileRange, label: string): Payload | undefined {
  const range = findArchive(file);
  if (!range) return undefined;
  const archive: ArchiveSource = { ...range, label, container: "executable" };
  // Without a footer there is no stored plan, so the archive is read at start and gzip's own check applies.
  const footer = readFooter(archive);
  if (footer) {
    if (crc32Of(chunksOf(archive)) !== footer.archiveCrc32) {
      throw damaged(archive, "its archive fails its checksum");
    }
    Object.assign(archive, { sha256: footer.sha256, sections: footer.sections });
  }
  return { archive, storedPlan: () => readPlan(footer?.sections.get(PLAN_SECTION), archive) };
}

/** The archive whose trailer ends the file, or its part before a signature. All else is located backwards from there. */
function findArchive(file: FileRange): FileRange | undefined {
  return archiveBefore(file, file.size) ?? archiveBefore(file, signatureOffset(file) ?? 0);
}

function archiveBefore({ fd, size: fileSize }: FileRange, limit: number): FileRange | undefined {
  if (limit <= TRAILER_SIZE || limit > fileSize) return undefined;
  // A signing tool may put a few zeros before its signature, to align it.
  const offset = Math.max(0, limit - TRAILER_SIZE - (limit < fileSize ? ALIGNMENT : 0));
  const tail = readRange({ fd, offset, size: limit - offset });
  const magicAt = tail.lastIndexOf(TRAILER_MAGIC);
  if (magicAt < 8 || tail.subarray(magicAt + TRAILER_MAGIC.length).some(Boolean)) return undefined;
  const end = offset + magicAt - 8;
  const size = Number(tail.readBigUInt64BE(magicAt - 8));
  return size > 0 && size <= end ? { fd, offset: end - size, size } : undefined;
}

function readFooter(archive: ArchiveSource): Footer | undefined {
  const { fd } = archive;
  const start = archive.offset - FOOTER_SIZE;
  if (start < 0) return undefined;
  const footer = readRange({ fd, offset: start, size: FOOTER_SIZE });
  // Sections of another format are passed over: the archive alone still holds the whole project.
  if (!footer.subarray(FOOTER.magic).equals(FOOTER_MAGIC)) return undefined;
  if (footer.readUInt32BE(FOOTER.format) !== SECTIONS_FORMAT) return undefined;

  const size = footer.readUInt32BE(FOOTER.indexSize);
  const text = size <= start ? readRange({ fd, offset: start - size, size }) : undefined;
  const checksum = footer.readUInt32BE(FOOTER.checksum);
  if (!text || crc32(footer.subarray(0, FOOTER.checksum), crc32(text)) !== checksum) {
    throw damaged(archive, "its list of sections fails its checksum");
  }

  const index = parseStored<SectionIndex>(text, archive);
  if (!Array.isArray(index?.sections)) throw damaged(archive, "its list of sections is not one");
  const sections = new Map<string, Section>();
  let offset = start - size;
  for (const { name, ...section } of index.sections.toReversed()) {
    offset -= section.size;
    if (offset < 0) throw damaged(archive, "its beginning is missing");
    sections.set(name, { fd, offset, ...section });
  }
  return {
    sha256: footer.toString("hex", FOOTER.sha256, FOOTER.archiveCrc32),
    archiveCrc32: footer.readUInt32BE(FOOTER.archiveCrc32),
    sections,
  };
}

function readPlan(section: Section | undefined, origin: ArchiveOrigin): Plan | undefined {
  if (!section) return undefined;
  const text = readRange(section);
  if (crc32(text) !== section.crc32) throw damaged(origin, "its stored plan fails its checksum");
  const plan = parseStored<Plan>(text, origin);
  return plan?.format === PLAN_FORMAT ? plan : undefined;
}

function parseStored<T>(text: Buffer, origin: ArchiveOrigin): T | undefined {
  try {
    return JSON.parse(text.toString());
  } catch (error) {
    throw damaged(origin, "a section of it is not JSON", error);
  }
}
