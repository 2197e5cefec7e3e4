// Writes a reproducible .tar.gz: the same files always give the same bytes.
import { closeSync, fstatSync, openSync } from "node:fs";
import { Header } from "tar/header";
import { Pax } from "tar/pax";
import { reasonOf, UserError } from "../platform/errors.ts";
import { chunksOf } from "../platform/files/file-range.ts";
import { writeGzip } from "./gzip-writer.ts";
import { BLOCK_SIZE } from "./tar-reader.ts";

const SQLITE_MAGIC = Buffer.from("SQLite format 3\0");
// Not 1970, which GNU tar calls implausible.
const FIXED_TIME = new Date("2000-01-01T00:00:00Z");
const LATEST_TAR_TIME = 0o77777777777;

export interface PackedEntry {
  /** In the archive. */
  path: string;
  /** On disk; absent for a folder. */
  file?: string;
  mode: number;
  size: number;
}

/** The time of every entry: `SOURCE_DATE_EPOCH` if it is set. */
export function entryTime(epoch: string | undefined): Date {
  if (!epoch) return FIXED_TIME;
  if (/^\d+$/.test(epoch) && Number(epoch) <= LATEST_TAR_TIME) return new Date(Number(epoch) * 1000);
  throw new UserError(`Cannot read SOURCE_DATE_EPOCH: "${epoch}" is not a time in seconds since 1970`, {
    hint: "Set it to a whole number, such as the output of `git log -1 --format=%ct`, or unset it.",
  });
}

/** Writes the entries to `fd` as a gzip-compressed tar. Only their paths, modes and contents decide the bytes. */
export function writeArchive(
  fd: number,
  entries: PackedEntry[],
  options: { time: Date; warn(message: string): void },
): Promise<void> {
  const members = entries.map(({ file, ...entry }) => ({
    ...entry,
    content: file === undefined ? undefined : () => contentOf(entry, file, options.warn),
  }));
  return writeGzip(fd, tarBlocks(members, options.time));
}

/** One with neither `content` nor `link` is a folder. */
export interface TarMember {
  path: string;
  mode: number;
  size: number;
  owner?: number;
  link?: string;
  content?: () => Iterable<Buffer>;
}

export function* tarBlocks(members: Iterable<TarMember>, time: Date): Generator<Buffer> {
  for (const member of members) {
    yield* headersOf(member, time);
    yield* member.content?.() ?? [];
    yield Buffer.alloc((BLOCK_SIZE - (member.size % BLOCK_SIZE)) % BLOCK_SIZE);
  }
  yield Buffer.alloc(2 * BLOCK_SIZE);
}

function headersOf({ path, content, link, mode, size, owner = 0 }: TarMember, mtime: Date): Buffer[] {
  const isDirectory = !content && link === undefined;
  const name = isDirectory ? `${path}/` : path;
  const fields = { path: name, size, mtime, uid: owner, gid: owner, linkpath: link };
  const header = new Header({
    ...fields,
    mode,
    type: isDirectory ? "Directory" : content ? "File" : "SymbolicLink",
  });
  const block = Buffer.alloc(BLOCK_SIZE);
  // The ustar way of splitting a long name is left alone: the library splits by the host's separator.
  const isLong = Buffer.byteLength(name) >= 100;
  if (isLong)
    header.path = Buffer.from(name)
      .toString("latin1", 0, 99)
      .replace(/[^ -~]|\/$/g, "_");
  return header.encode(block) || isLong ? [new Pax(fields).encode(), block] : [block];
}

/** The content of a file that is to be packed, in pieces that share one buffer. */
export function* contentOf(
  entry: PackedEntry,
  file: string,
  warn: (message: string) => void,
): Generator<Buffer> {
  let fd: number | undefined;
  try {
    fd = openSync(file, "r");
    let done = 0;
    for (const chunk of chunksOf({ fd, offset: 0, size: entry.size })) {
      if (done === 0 && chunk.subarray(0, SQLITE_MAGIC.length).equals(SQLITE_MAGIC)) {
        warn(
          `${entry.path} is a SQLite database, and ships with its data. To leave it out, list it in .kdepsignore`,
        );
      }
      done += chunk.length;
      yield chunk;
    }
    if (done !== entry.size || fstatSync(fd).size !== entry.size) throw new Error("it changed meanwhile");
  } catch (error) {
    throw cannotPack(file, reasonOf(error), error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

export function cannotPack(path: string, reason: string, cause?: unknown): UserError {
  return new UserError(`Cannot pack ${path}: ${reason}`, {
    hint: "If the agent does not need it, list it in .kdepsignore.",
    cause,
  });
}
