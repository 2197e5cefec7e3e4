// Reads archives: ours, Go kdeps's and those of plain `tar czf`. Memory stays flat whatever they hold.
import { closeSync, copyFileSync, mkdirSync, openSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import type { FileTree } from "../plan/file-tree.ts";
import { createSha256 } from "../platform/files/checksums.ts";
import { chunksOf, writeAll } from "../platform/files/file-range.ts";
import { Allowance } from "./archive-limits.ts";
import { listArchive } from "./archive-listing.ts";
import { archiveTree, startReading } from "./archive-tree.ts";
import type { ArchiveSource } from "./payload/payload.ts";
import type { TarEntry } from "./tar-reader.ts";

export interface ArchiveOptions {
  /** The most bytes that the archive may unpack to; 16 GiB by default. */
  maxUnpacked?: number;
  /** A lower limit on one file. */
  maxFileSize?: number;
  /** Is told of links and devices, which are skipped. */
  warn?: (message: string) => void;
}

export interface UnpackedFile {
  size: number;
  mode: number;
  sha256: string;
}

/** Paths are relative and `/`-separated. A folder comes before those within it. */
export interface Unpacked {
  files: Map<string, UnpackedFile>;
  directories: string[];
}

/**
 * An archive as a file tree, which works for as long as `source` is open. The whole archive is checked first:
 * a `UserError` is thrown if it is damaged, passes a limit, or has an entry that leaves its folder.
 */
export function openArchive(source: ArchiveSource, { maxUnpacked, warn }: ArchiveOptions = {}): FileTree {
  const reading = startReading(new Allowance(source.label, maxUnpacked), warn);
  return archiveTree(() => chunksOf(source), source, reading);
}

/**
 * Unpacks into `directory`, which must not exist yet and is gone again after a failure.
 * A bad archive throws as in `openArchive`; the file system's errors pass through as they are.
 */
export function unpackArchive(
  source: ArchiveSource,
  directory: string,
  options: ArchiveOptions = {},
): Unpacked {
  mkdirSync(directory);
  try {
    return unpackInto(source, directory, options);
  } catch (error) {
    rmSync(directory, { recursive: true, force: true });
    throw error;
  }
}

function unpackInto(
  source: ArchiveSource,
  directory: string,
  { maxUnpacked, maxFileSize, warn }: ArchiveOptions,
): Unpacked {
  const made = new Set([directory]);
  const makeDirectory = (absolute: string): void => {
    if (!made.has(absolute)) mkdirSync(absolute, { recursive: true });
    made.add(absolute);
  };
  const prepare = (path: string): string => {
    makeDirectory(dirname(join(directory, path)));
    return join(directory, path);
  };

  const { files, directories, root } = listArchive<UnpackedFile & { at: string }>(chunksOf(source), source, {
    allowance: new Allowance(source.label, maxUnpacked, maxFileSize),
    warn,
    onFile(entry) {
      const at = prepare(entry.path);
      return { ...writeEntry(entry, at), at };
    },
    onLink(path, original) {
      const at = prepare(path);
      if (at !== original.at) copyFileSync(original.at, at);
      return { ...original, at };
    },
  });
  for (const path of directories.keys()) makeDirectory(join(directory, path));
  if (root !== "") unwrap(directory, root, directories.get(root) ?? new Set());

  const start = root === "" ? 0 : root.length + 1;
  return {
    files: new Map([...files].map(([path, { at, ...file }]) => [path.slice(start), file])),
    directories: [...directories.keys()].map((path) => path.slice(start)).filter((path) => path !== ""),
  };
}

function writeEntry(entry: TarEntry, destination: string): UnpackedFile {
  // No set-id bits and no writing by others; the owner can always read and replace the file.
  const mode = (entry.mode & 0o755) | 0o600;
  const hash = createSha256();
  const fd = openSync(destination, "w", mode);
  try {
    for (const chunk of entry.body) {
      hash.update(chunk);
      writeAll(fd, chunk);
    }
  } finally {
    closeSync(fd);
  }
  return { size: entry.size, mode, sha256: hash.digest("hex") };
}

function unwrap(directory: string, wrapper: string, names: Set<string>): void {
  // One of the names may be the wrapper's own.
  let aside = wrapper;
  while (names.has(aside)) aside += "~";
  renameSync(join(directory, wrapper), join(directory, aside));
  for (const name of names) renameSync(join(directory, aside, name), join(directory, name));
  rmSync(join(directory, aside), { recursive: true });
}
