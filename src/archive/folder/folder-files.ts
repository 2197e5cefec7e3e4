// File operations for updating an unpacked folder, such as an agent's home. The agent or the user may have put a file,
// a folder or a link at any path, so each operation checks first.
import {
  closeSync,
  copyFileSync,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  type Stats,
} from "node:fs";
import { dirname, join } from "node:path";
import { codeOf } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { ancestorsOf } from "../../platform/files/entry-path.ts";
import { chunksOf } from "../../platform/files/file-range.ts";
import { BOOKKEEPING } from "./folder-record.ts";

/** Whether the file at `path` still has one of the hashes that it was shipped with. */
export function isAsShipped(path: string, hashes: readonly string[] = []): boolean {
  const stats = hashes.length > 0 && !hasPendingWrites(path) ? statsOf(path) : undefined;
  const hash = stats && contentHash(path, stats);
  return hash !== undefined && hashes.includes(hash);
}

/** Undefined for what cannot be a shipped file: a folder, a link, or a file that was made unreadable. */
export function contentHash(path: string, stats: Stats): string | undefined {
  if (!stats.isFile()) return undefined;
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    return sha256Of(chunksOf({ fd, offset: 0, size: stats.size }));
  } catch (error) {
    if (codeOf(error) === "EACCES") return undefined;
    throw error;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** A SQLite file can be as it was shipped while the agent's changes wait in a log beside it. */
export function hasPendingWrites(path: string): boolean {
  return ["-wal", "-journal"].some((suffix) => (statsOf(path + suffix)?.size ?? 0) > 0);
}

export function statsOf(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (codeOf(error) === "ENOTDIR" || codeOf(error) === "ENAMETOOLONG") return undefined;
    throw error;
  }
}

export function move(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
    // A folder of the home is another volume. The name is fixed, so a kill leaves at most one such file.
    const partial = join(dirname(to), `${BOOKKEEPING}.partial`);
    try {
      copyFileSync(from, partial);
      renameSync(partial, to);
    } finally {
      rmSync(partial, { force: true });
    }
  }
}

/** Whether a folder, or one on the way to it, is a link, and so may lie outside the home. */
export function hasLink(home: string, folder: string): boolean {
  return (
    folder !== "" &&
    [...ancestorsOf(folder), folder].some((each) => statsOf(join(home, each))?.isSymbolicLink())
  );
}

/** False if something else has that name, or that of a folder on the way. */
export function makeDirectory(home: string, path: string): boolean {
  if (hasLink(home, path)) return false;
  try {
    mkdirSync(join(home, path), { recursive: true });
    return true;
  } catch (error) {
    if (["EEXIST", "ENOTDIR", "ENOENT"].includes(codeOf(error) ?? "")) return false;
    throw error;
  }
}
