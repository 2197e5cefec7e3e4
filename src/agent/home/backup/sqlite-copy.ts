// Copies a SQLite database that other processes are writing. SQLite's backup in small steps starts over after every
// write, and so never ends on a busy database. Both ways here copy within one read transaction instead.
import { closeSync, existsSync, fstatSync, ftruncateSync, openSync, readSync } from "node:fs";
import { dirname } from "node:path";
import type { DatabaseSync } from "node:sqlite";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { isDiskFailure, reasonOf, UserError } from "../../../platform/errors.ts";
import { chunksOf, writeAll } from "../../../platform/files/file-range.ts";
import type { Logger } from "../../../platform/log/log.ts";

const BUSY_MS = 60_000;
const NOTICEABLE_WAIT_MS = 1000;
const PAGES_IN_A_STEP = 4096;
const SQLITE = { error: 1, busy: 5, corrupt: 11, full: 13, notADatabase: 26 };

const resultCodeOf = (error: unknown): number => ((error as { errcode?: number }).errcode ?? 0) & 0xff;

/** Makes `copy` a checked database that needs no log. False if `source` has been deleted meanwhile. */
export async function copyDatabase(source: string, copy: string, log: Logger): Promise<boolean> {
  try {
    await snapshot(source, copy, log);
    const problem = findDamage(copy);
    if (problem) throw damaged(source, problem);
    return true;
  } catch (error) {
    if (!existsSync(source)) return false;
    throw error instanceof UserError ? error : explain(error, source, copy);
  }
}

/** Whether another process is in a transaction on the database, or has its write-ahead log open. */
export function isOpenElsewhere(path: string): boolean {
  let database: DatabaseSync | undefined;
  try {
    database = open(path);
    database.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
    return false;
  } catch (error) {
    // A damaged database is the very one that a restore should replace.
    return resultCodeOf(error) === SQLITE.busy;
  } finally {
    database?.close();
  }
}

/** Not read-only, so that SQLite can recover what a killed writer left. It never makes the file. */
function open(path: string): DatabaseSync {
  const { DatabaseSync } = process.getBuiltinModule("node:sqlite");
  return new DatabaseSync(`${pathToFileURL(path).href}?mode=rw`);
}

async function snapshot(source: string, copy: string, log: Logger): Promise<void> {
  // Closing any descriptor of a file drops the process's locks on it, so this one outlives the connection.
  const fd = openSync(source, "r");
  let database: DatabaseSync | undefined;
  try {
    database = open(source);
    await beginReading(database);
    const isLogged = hasLog(database);
    database.exec("COMMIT");
    const waitedMs = isLogged ? undefined : await copyUnderLock(database, fd, copy);
    if (waitedMs === undefined) {
      // With a write-ahead log, a reader sees one moment for as long as it likes, and holds up no writer.
      await beginReading(database);
      await process.getBuiltinModule("node:sqlite").backup(database, copy, { rate: PAGES_IN_A_STEP });
    } else if (waitedMs > NOTICEABLE_WAIT_MS) {
      log.warn(
        `Writes to ${source} had to wait for up to ${(waitedMs / 1000).toFixed(1)} s\n` +
          "With ?_journal_mode=WAL in its connection string, they never wait for a backup.",
      );
    }
  } finally {
    database?.close();
    closeSync(fd);
  }
}

/** SQLite's own waiting tries only ten times a second, and so keeps missing the gaps between a busy writer's commits. */
async function beginReading(database: DatabaseSync): Promise<void> {
  const deadline = performance.now() + BUSY_MS;
  for (;;) {
    try {
      if (!database.isTransaction) database.exec("BEGIN");
      database.exec("SELECT 1 FROM sqlite_schema LIMIT 1");
      return;
    } catch (error) {
      if (resultCodeOf(error) !== SQLITE.busy || performance.now() > deadline) throw error;
      await setTimeout(1);
    }
  }
}

function hasLog(database: DatabaseSync): boolean {
  return database.prepare("PRAGMA journal_mode").get()?.journal_mode === "wal";
}

/**
 * Without a write-ahead log, SQLite's read lock keeps the file still, but writers wait for it. So the file is copied
 * first with no lock, and the lock is held only to mend what changed meanwhile. Gives how long that took, or undefined
 * if the database has got a log since.
 */
async function copyUnderLock(database: DatabaseSync, fd: number, copy: string): Promise<number | undefined> {
  const copyFd = openSync(copy, "w+", 0o600);
  try {
    makeEqual(fd, copyFd);
    await beginReading(database);
    const start = performance.now();
    const isWhole = !hasLog(database);
    if (isWhole) makeEqual(fd, copyFd);
    database.exec("COMMIT");
    if (isWhole) return performance.now() - start;
    ftruncateSync(copyFd);
    return undefined;
  } finally {
    closeSync(copyFd);
  }
}

/** Writes only the pieces that differ. */
function makeEqual(fd: number, copyFd: number): void {
  let present: Buffer | undefined;
  let position = 0;
  for (const piece of chunksOf({ fd, offset: 0, size: fstatSync(fd).size })) {
    present ??= Buffer.allocUnsafe(piece.length);
    const count = readSync(copyFd, present, 0, piece.length, position);
    if (!piece.equals(present.subarray(0, count))) writeAll(copyFd, piece, position);
    position += piece.length;
  }
  ftruncateSync(copyFd, position);
}

/** The copy is checked instead of the original, so that the check does not hold up the agent's writes. */
function findDamage(copy: string): string | undefined {
  const database = open(copy);
  try {
    // A row that breaks a CHECK is the user's data all the same.
    database.exec("PRAGMA ignore_check_constraints = ON");
    const finding = String(database.prepare("PRAGMA quick_check(1)").get()?.quick_check);
    return finding === "ok" ? undefined : finding.split("\n").at(-1);
  } catch (error) {
    // The schema needs a collation or a function that only the program that made it has.
    if (resultCodeOf(error) === SQLITE.error) return undefined;
    throw error;
  } finally {
    database.close();
  }
}

function explain(cause: unknown, source: string, copy: string): UserError {
  const code = resultCodeOf(cause);
  if (code === SQLITE.corrupt || code === SQLITE.notADatabase) return damaged(source, reasonOf(cause));
  if (code === SQLITE.full || isDiskFailure(cause)) {
    const reason = code === SQLITE.full ? "no space left on the disk" : reasonOf(cause);
    return new UserError(`Cannot copy ${source} to ${dirname(dirname(copy))}: ${reason}`, {
      hint: "A backup needs room for a copy of the databases: beside its file, or in TMPDIR for standard output.",
      cause,
    });
  }
  const reason =
    code === SQLITE.busy ? `another process has kept it locked for ${BUSY_MS / 1000} s` : reasonOf(cause);
  return new UserError(`Cannot copy the database ${source}: ${reason}`, {
    hint: "To back up the rest, name it with --exclude.",
    cause,
  });
}

function damaged(source: string, problem: string): UserError {
  return new UserError(`The database ${source} is corrupt: ${problem}`, {
    hint: "Repair it with sqlite3's .recover, or restore an earlier backup. To back up the rest, name it with --exclude.",
  });
}
