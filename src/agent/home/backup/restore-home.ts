// Puts a backup in place of a home's data. The backup is unpacked and checked beside the data first. Then the old files
// move out and the new ones move in, one by one, since a folder of the home may be another volume. No old file is ever
// deleted, and a note keeps the agent from starting until the last new one is in place.
import {
  existsSync,
  lchownSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { move, statsOf } from "../../../archive/folder/folder-files.ts";
import { BOOKKEEPING, readRecord, writeBookkeeping } from "../../../archive/folder/folder-record.ts";
import { codeOf, reasonOf, UserError } from "../../../platform/errors.ts";
import { ancestorsOf } from "../../../platform/files/entry-path.ts";
import { lockFile } from "../../../platform/files/file-lock.ts";
import { syncToDisk } from "../../../platform/files/output-file.ts";
import { HOME_LOCK, RESTORE_NOTE, USE_LOCK } from "../directories.ts";
import { versionsInHome } from "../home-users.ts";
import { readOwnRecord } from "../home-work.pack.ts";
import type { BackupHeader } from "./backup-format.ts";
import { BackupReader, type UnpackedBackup } from "./backup-reader.ts";
import { type Content, contentsOf } from "./home-contents.ts";
import { isOpenElsewhere } from "./sqlite-copy.ts";

export interface RestoreJob {
  home: string;
  agent: string;
  /** The backup's bytes, and what to call it. */
  input: Iterable<Buffer>;
  label: string;
  secretFiles: readonly string[];
}

interface Restored {
  header: BackupHeader;
  notHeld: string[];
  /** The folders that hold what was replaced. There are several only after an interrupted restore. */
  kept: string[];
}

interface RestoreNote {
  format: number;
  /** Names in `REPLACED`, the latest last. */
  kept: string[];
  /** Whether the last of those is complete, so that the home holds only files of a backup. */
  isEmptied: boolean;
}

const NOTE_FORMAT = 1;
const STAGING = join(BOOKKEEPING, "restoring");
const REPLACED = join(BOOKKEEPING, "replaced");

export function restoreHome(job: RestoreJob): Restored {
  const { home, agent, label } = job;
  const backup = new BackupReader(job.input, label);
  if (backup.header.agent !== agent)
    throw new UserError(
      `Cannot restore ${label}: it is a backup of ${JSON.stringify(backup.header.agent)}, and this agent is "${agent}"`,
    );
  const releases: (() => void)[] = [];
  try {
    mkdirSync(dirname(home), { recursive: true });
    mkdirSync(join(home, BOOKKEEPING), { recursive: true, mode: 0o700 });
    giveToOwnerOf(home, [BOOKKEEPING]);
    for (const lock of [USE_LOCK, HOME_LOCK]) {
      const unlock = lockFile(join(home, lock), 0);
      if (!unlock) throw inUse(home, "the agent, a backup or another restore is running there");
      releases.push(unlock);
      giveToOwnerOf(home, [lock]);
    }
    if (versionsInHome(home).length > 0) throw inUse(home, "the agent is running there");
    readOwnRecord(home, agent);
    return { header: backup.header, ...replaceData(job, backup) };
  } catch (cause) {
    if (cause instanceof UserError || codeOf(cause) === undefined) throw cause;
    const hint = existsSync(join(home, RESTORE_NOTE))
      ? `Nothing is lost: the old files are in the home or in ${join(home, REPLACED)}. Mend that, and run the restore again.`
      : "Nothing was changed.";
    throw new UserError(`Cannot restore to ${home}: ${reasonOf(cause)}`, { hint, cause });
  } finally {
    for (const release of releases) release();
  }
}

function replaceData({ home, secretFiles }: RestoreJob, backup: BackupReader): Omit<Restored, "header"> {
  const staging = join(home, STAGING);
  const clear = (): void => rmSync(staging, { recursive: true, force: true });
  clear();
  mkdirSync(staging, { mode: 0o700 });
  try {
    const { entries, excluded, notHeld } = backup.unpackTo(staging);
    // This refuses the record of a newer kdeps, with which the agent would not start.
    readRecord(staging);
    const old = contentsOf(home, { excluded, secretFiles, includesSecrets: false });
    // An earlier kdeps, or any other program, takes none of our locks.
    const open = old.find(({ kind, path }) => kind === "database" && isOpenElsewhere(join(home, path)));
    if (open) throw inUse(home, `another process has ${open.path} open`);

    const note = nextNote(home);
    writeBookkeeping(join(home, RESTORE_NOTE), note);
    moveOut(home, old, entries, join(REPLACED, note.kept.at(-1) as string));
    writeBookkeeping(join(home, RESTORE_NOTE), { ...note, isEmptied: true });
    for (const [path, kind] of entries) {
      const [from, to] = [join(staging, path), join(home, path)];
      if (kind === "folder") mkdirSync(to, { recursive: true, mode: statSync(from).mode });
      else moveEntry(from, to);
    }
    giveToOwnerOf(home, entries.keys());
    rmSync(join(home, RESTORE_NOTE));
    return { notHeld, kept: note.kept.map((name) => join(home, REPLACED, name)).filter(existsSync) };
  } finally {
    clear();
  }
}

/** After an interruption, the rest of the old files join those that have moved, so that no database loses its log. */
function nextNote(home: string): RestoreNote {
  const file = join(home, RESTORE_NOTE);
  const earlier = existsSync(file) ? (JSON.parse(readFileSync(file, "utf8")) as RestoreNote) : undefined;
  if (earlier && earlier.format > NOTE_FORMAT)
    throw new UserError(`Cannot restore to ${home}: a newer kdeps began a restore there`, {
      hint: "Run the restore again with that kdeps.",
    });
  if (earlier && !earlier.isEmptied) return earlier;
  const name = new Date().toJSON().replaceAll(":", "-");
  return { format: NOTE_FORMAT, kept: [...(earlier?.kept ?? []), name], isEmptied: false };
}

function moveOut(
  home: string,
  old: readonly Content[],
  coming: UnpackedBackup["entries"],
  kept: string,
): void {
  const isInTheWay = (path: string): boolean =>
    coming.has(path) || ancestorsOf(path).some((folder) => (coming.get(folder) ?? "folder") !== "folder");
  for (const { path, kind, stats } of old) {
    const from = join(home, path);
    const isFolder = stats.isDirectory() && kind !== "local";
    // SQLite may have folded a log into its database since the home was listed.
    if (isFolder || (kind === "local" && !isInTheWay(path)) || !statsOf(from)) continue;
    const to = join(home, kept, path);
    mkdirSync(dirname(to), { recursive: true, mode: 0o700 });
    moveEntry(from, to);
  }
  for (const { path, stats } of old.toReversed()) {
    try {
      if (stats.isDirectory()) rmdirSync(join(home, path));
    } catch {
      // It holds something that stays, or it is a mount point.
    }
  }
  if (existsSync(join(home, kept))) giveToOwnerOf(home, [REPLACED, kept]);
}

/** Between volumes, the original is removed only once its copy is on the disk. */
function moveEntry(from: string, to: string): void {
  try {
    renameSync(from, to);
    return;
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
  }
  if (statsOf(from)?.isSymbolicLink()) {
    rmSync(to, { force: true });
    symlinkSync(readlinkSync(from), to);
  } else {
    move(from, to);
    syncToDisk(to);
  }
  rmSync(from);
}

/** What root restores must be writable by the service's user. */
function giveToOwnerOf(home: string, paths: Iterable<string>): void {
  const { uid, gid } = statSync(home);
  if (process.getuid?.() === 0 && uid !== 0) for (const path of paths) lchownSync(join(home, path), uid, gid);
}

function inUse(home: string, reason: string): UserError {
  return new UserError(`Cannot restore to ${home}, which is in use: ${reason}`, {
    hint: "Stop it first, or restore to another folder with --data-dir.",
  });
}
