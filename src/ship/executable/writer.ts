// Makes a packaged executable by appending the payload (sections, archive and trailer) to a copy of the runtime.
import { chmodSync, closeSync, constants, copyFile, fstatSync, openSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { type ArchiveSource, damaged } from "../../archive/payload/payload.ts";
import {
  ALIGNMENT,
  FOOTER,
  FOOTER_MAGIC,
  FOOTER_SIZE,
  PLAN_SECTION,
  SECTIONS_FORMAT,
  type SectionIndex,
  TRAILER_MAGIC,
  TRAILER_SIZE,
} from "../../archive/payload/payload-format.ts";
import type { Plan } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { crc32, createSha256 } from "../../platform/files/checksums.ts";
import { chunksOf, readRange, writeAll } from "../../platform/files/file-range.ts";
import { unmarked } from "./assets.ts";
import { removeSignature, signIfMachO } from "./signatures.ts";

/** Its content is streamed, so it may be of any size. */
export interface SectionSource {
  name: string;
  chunks: Iterable<Buffer>;
}

/** The plan as a section. There is none if Jinja read the environment, since the plan may then differ at each start. */
export function planSections(plan: Plan): SectionSource[] {
  return plan.dependsOnEnvironment
    ? []
    : [{ name: PLAN_SECTION, chunks: [Buffer.from(JSON.stringify(plan))] }];
}

/** The copy shares the runtime's blocks where the file system can. */
export async function copyRuntime(runtime: string, output: string): Promise<void> {
  await promisify(copyFile)(runtime, output, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE);
  chmodSync(output, 0o755);
}

/** Adds the sections, the archive and the trailer to a copy of the runtime, reading each once. */
export async function completeExecutable(
  output: string,
  archive: ArchiveSource,
  sections: SectionSource[],
): Promise<void> {
  const fd = openSync(output, "r+");
  try {
    removeSignature(fd);
    markAsPackaged(fd);
    await writePayload(fd, fstatSync(fd).size, archive, sections);
    signIfMachO(fd);
  } finally {
    closeSync(fd);
  }
}

export function writeLonePayload(
  output: string,
  archive: ArchiveSource,
  sections: SectionSource[],
): Promise<void> {
  const fd = openSync(output, "wx");
  return writePayload(fd, 0, archive, sections).finally(() => closeSync(fd));
}

function markAsPackaged(fd: number): void {
  const mark = unmarked();
  const window = 1 << 18;
  // In an ELF file the assets are last, so the search starts at the end.
  for (let end = fstatSync(fd).size; end > 0; end -= window) {
    const offset = Math.max(0, end - window);
    const at = readRange({ fd, offset, size: end - offset + mark.length }).lastIndexOf(mark);
    if (at < 0) continue;
    writeAll(fd, Buffer.from("1"), offset + at + mark.length - 1);
    return;
  }
  throw new UserError("The runtime is not a kdeps executable", {
    hint: "Remove the cached runtimes in ~/.kdeps/runtimes.",
  });
}

async function writePayload(
  fd: number,
  start: number,
  archive: ArchiveSource,
  sections: SectionSource[],
): Promise<void> {
  let position = start;
  async function append(
    chunks: Iterable<Buffer>,
    observe?: (chunk: Buffer) => void,
  ): Promise<{ size: number; crc32: number }> {
    const written = { size: 0, crc32: 0 };
    for (const chunk of chunks) {
      writeAll(fd, chunk, position);
      observe?.(chunk);
      position += chunk.length;
      written.size += chunk.length;
      written.crc32 = crc32(chunk, written.crc32);
      // Lets Ctrl-C through.
      await setImmediate();
    }
    return written;
  }

  const index: SectionIndex = { sections: [] };
  for (const { name, chunks } of sections) index.sections.push({ name, ...(await append(chunks)) });
  const text = JSON.stringify(index);
  const end = position + Buffer.byteLength(text) + FOOTER_SIZE + archive.size + TRAILER_SIZE;
  const indexWritten = await append([
    Buffer.from(text + " ".repeat((ALIGNMENT - (end % ALIGNMENT)) % ALIGNMENT)),
  ]);

  // The footer describes the archive that follows it, so it is filled in last.
  const footerAt = position;
  position += FOOTER_SIZE;
  const hash = createSha256();
  const archiveWritten = await append(chunksOf(archive), (chunk) => hash.update(chunk));
  if (archiveWritten.size !== archive.size) throw damaged(archive, "it changed while it was being read");

  const trailer = Buffer.alloc(TRAILER_SIZE);
  trailer.writeBigUInt64BE(BigInt(archive.size));
  TRAILER_MAGIC.copy(trailer, TRAILER_SIZE - TRAILER_MAGIC.length);
  await append([trailer]);

  const footer = Buffer.alloc(FOOTER_SIZE);
  hash.digest().copy(footer, FOOTER.sha256);
  footer.writeUInt32BE(archiveWritten.crc32, FOOTER.archiveCrc32);
  footer.writeUInt32BE(indexWritten.size, FOOTER.indexSize);
  footer.writeUInt32BE(crc32(footer.subarray(0, FOOTER.checksum), indexWritten.crc32), FOOTER.checksum);
  footer.writeUInt32BE(SECTIONS_FORMAT, FOOTER.format);
  FOOTER_MAGIC.copy(footer, FOOTER.magic);
  writeAll(fd, footer, footerAt);
}
