// Moves an unpacked version into a home without touching what the agent wrote there. Every step is a rename
// or a removal and can be repeated, so the next start finishes what a kill interrupts.
import { chmodSync, lstatSync, rmdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../platform/errors.ts";
import { ancestorsOf, parentOf } from "../../platform/files/entry-path.ts";
import type { Unpacked, UnpackedFile } from "../archive.pack.ts";
import {
  contentHash,
  hasLink,
  hasPendingWrites,
  isAsShipped,
  makeDirectory,
  move,
  statsOf,
} from "./folder-files.ts";
import { BOOKKEEPING, type HomeRecord, writeRecord } from "./folder-record.ts";

export interface Update {
  home: string;
  agent: string;
  /** The SHA-256 of the new version's archive. */
  archive: string;
  /** The folder that it was unpacked to, and what is there. */
  staging: string;
  unpacked: Unpacked;
  previous: HomeRecord | undefined;
  warn(message: string): void;
}

/** Call it with the home locked. */
export function updateHome(update: Update): HomeRecord {
  const { home, agent, archive, unpacked, previous } = update;
  // A home that was archived with `tar` brings its own bookkeeping along.
  const isShipped = (path: string): boolean => !`${path}/`.startsWith(`${BOOKKEEPING}/`);
  const files = [...unpacked.files].filter(([path]) => isShipped(path));
  const directories = new Set(unpacked.directories.filter(isShipped));
  const before = previous?.files ?? new Map<string, string[]>();
  const oldDirectories = previous?.directories ?? [];

  // Both versions' files are put on record first. After a kill, neither may pass for the agent's own.
  const either = new Map(before);
  for (const [path, { sha256 }] of files) either.set(path, [...new Set(before.get(path)).add(sha256)]);
  const allDirectories = [...new Set([...oldDirectories, ...directories])];
  writeRecord(home, { agent, archive: null, files: either, directories: allDirectories });

  for (const [path, hashes] of before) {
    if (!unpacked.files.has(path) && !hasLink(home, parentOf(path)) && isAsShipped(join(home, path), hashes))
      rmSync(join(home, path));
  }
  for (const path of oldDirectories.toSorted().reverse()) {
    if (!directories.has(path) && !hasLink(home, path)) removeIfEmpty(join(home, path));
  }
  const blocked = new Set([...directories].filter((path) => !makeDirectory(home, path)));
  for (const [path, file] of files) placeFile(update, path, file, blocked);

  const hashes = new Map(files.map(([path, { sha256 }]) => [path, [sha256]]));
  const record = { agent, archive, files: hashes, directories: [...directories] };
  writeRecord(home, record);
  return record;
}

/** Whether something shipped was deleted. What a file of the agent's stands in the way of does not count. */
export function isMissingFiles(home: string, { files, directories }: HomeRecord): boolean {
  const isMissing = (path: string): boolean => {
    try {
      lstatSync(join(home, path));
      return false;
    } catch (error) {
      return codeOf(error) === "ENOENT" && !hasLink(home, parentOf(path));
    }
  };
  return directories.some(isMissing) || [...files.keys()].some(isMissing);
}

function placeFile(update: Update, path: string, file: UnpackedFile, blocked: Set<string>): void {
  const { home, staging, previous, warn } = update;
  // Only deleted files are being brought back. Reading a database that is in use would drop this process's locks on it.
  if (previous?.archive === update.archive && statsOf(join(home, path))) return;
  const shipped = previous?.files.get(path) ?? [];
  const put = (name: string): boolean =>
    putUnlessChanged(join(staging, path), join(home, name), file, shipped);

  const blocker = blocked.has(parentOf(path)) ? ancestorsOf(path).find((at) => blocked.has(at)) : undefined;
  if (blocker === undefined && put(path)) return;
  // After an interrupted update the record cannot say that this copy was offered already.
  if (previous?.archive && shipped.includes(file.sha256)) return;

  const kept = blocker ?? path;
  for (let count = 1; ; count++) {
    const beside = `${kept}.new${count === 1 ? "" : `.${count}`}${path.slice(kept.length)}`;
    if (update.unpacked.files.has(beside) || !makeDirectory(home, parentOf(beside))) continue;
    if (put(beside)) {
      warn(`Kept ${join(home, kept)}, which was changed here. This version's copy is ${join(home, beside)}`);
      return;
    }
  }
}

/** Makes `destination` the staged file, unless it holds something that no version shipped. */
function putUnlessChanged(
  staged: string,
  destination: string,
  file: UnpackedFile,
  shipped: string[],
): boolean {
  const stats = statsOf(destination);
  const hash = stats && contentHash(destination, stats);
  if (stats && hash === file.sha256) {
    const executable = file.mode & 0o111;
    if ((stats.mode & 0o100) !== (executable & 0o100))
      chmodSync(destination, (stats.mode & 0o666) | executable);
    return true;
  }
  if (stats && !(hash && shipped.includes(hash) && !hasPendingWrites(destination))) return false;
  move(staged, destination);
  return true;
}

function removeIfEmpty(path: string): void {
  try {
    rmdirSync(path);
  } catch {
    // It holds the agent's files, or is gone already.
  }
}
