// The tables of background runs (docs/formats.md), and how soon what is written to them reaches the disk.
//
// A commit hands its bytes to the system, which is enough to outlive `kill -9`. To outlive a power cut they must be
// flushed as well. SQLite would flush on the event loop, once for each commit, so its log is flushed from here instead:
// on another thread, and once for all the commits that wait.
import { open, realpath } from "node:fs/promises";
import { codeOf, messageOf, reasonOf, UserError } from "../../../platform/errors.ts";
import type { Environment } from "../../../platform/io.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { inSnapshot, SqliteStore, type Tables, whenUnlocked } from "../../sqlite-store.pack.ts";

/** How long a write that nobody waits for may stay unflushed. */
const FLUSH_WITHIN_MS = 1000;

// `due_at` is when something must next happen to a run: a queued one may start, a running one's lease expires, and a
// waiting one wakes. For one that has ended it is the time of its end. So one index finds all that there is to do.
// A run's `start` has a table of its own, since it may be large and SQLite rewrites a whole row to change one column.
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS kdeps_runs (
    number INTEGER PRIMARY KEY, space TEXT NOT NULL, id TEXT NOT NULL, entry TEXT NOT NULL, owner TEXT,
    once_key TEXT, fingerprint TEXT, status TEXT NOT NULL, created_at INTEGER NOT NULL, due_at INTEGER NOT NULL,
    holder TEXT, token TEXT, crashes INTEGER NOT NULL DEFAULT 0, awaited TEXT,
    retry_from INTEGER, error TEXT, result TEXT);
  CREATE UNIQUE INDEX IF NOT EXISTS kdeps_runs_id ON kdeps_runs (space, id);
  CREATE UNIQUE INDEX IF NOT EXISTS kdeps_runs_key ON kdeps_runs (space, entry, once_key) WHERE once_key IS NOT NULL;
  CREATE INDEX IF NOT EXISTS kdeps_runs_due ON kdeps_runs (status, space, due_at);
  CREATE INDEX IF NOT EXISTS kdeps_runs_space ON kdeps_runs (space);
  CREATE INDEX IF NOT EXISTS kdeps_runs_status ON kdeps_runs (space, status);
  CREATE INDEX IF NOT EXISTS kdeps_runs_entry ON kdeps_runs (space, entry);
  CREATE INDEX IF NOT EXISTS kdeps_runs_entry_status ON kdeps_runs (space, entry, status);
  CREATE INDEX IF NOT EXISTS kdeps_runs_owner ON kdeps_runs (space, owner) WHERE owner IS NOT NULL;

  CREATE TABLE IF NOT EXISTS kdeps_run_starts (run INTEGER PRIMARY KEY, start TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS kdeps_run_journal (
    run INTEGER NOT NULL, seq INTEGER NOT NULL, step TEXT, content TEXT NOT NULL, PRIMARY KEY (run, seq));
  CREATE TABLE IF NOT EXISTS kdeps_run_approvals (
    number INTEGER PRIMARY KEY, run INTEGER NOT NULL, id TEXT NOT NULL, status TEXT NOT NULL,
    asked_at INTEGER NOT NULL, expires_at INTEGER NOT NULL, answered_at INTEGER, answered_by TEXT, comment TEXT,
    path TEXT NOT NULL, message TEXT NOT NULL, data TEXT NOT NULL, UNIQUE (run, id));
  CREATE TABLE IF NOT EXISTS kdeps_run_schedules (
    space TEXT NOT NULL, entry TEXT NOT NULL, cron TEXT NOT NULL, timezone TEXT NOT NULL,
    due_at INTEGER NOT NULL, last_run TEXT, start TEXT NOT NULL, PRIMARY KEY (space, entry));
  CREATE TABLE IF NOT EXISTS kdeps_run_counts (
    space TEXT NOT NULL, status TEXT NOT NULL, runs INTEGER NOT NULL, PRIMARY KEY (space, status)) WITHOUT ROWID;

  CREATE TRIGGER IF NOT EXISTS kdeps_run_added AFTER INSERT ON kdeps_runs BEGIN
    INSERT INTO kdeps_run_counts VALUES (new.space, new.status, 1) ON CONFLICT DO UPDATE SET runs = runs + 1;
  END;
  CREATE TRIGGER IF NOT EXISTS kdeps_run_moved AFTER UPDATE OF status ON kdeps_runs BEGIN
    UPDATE kdeps_run_counts SET runs = runs - 1 WHERE space = old.space AND status = old.status;
    INSERT INTO kdeps_run_counts VALUES (new.space, new.status, 1) ON CONFLICT DO UPDATE SET runs = runs + 1;
  END;
  CREATE TRIGGER IF NOT EXISTS kdeps_run_deleted AFTER DELETE ON kdeps_runs BEGIN
    UPDATE kdeps_run_counts SET runs = runs - 1 WHERE space = old.space AND status = old.status;
    DELETE FROM kdeps_run_starts WHERE run = old.number;
    DELETE FROM kdeps_run_journal WHERE run = old.number;
    DELETE FROM kdeps_run_approvals WHERE run = old.number;
  END`;

export class RunsFile {
  readonly #path: string;
  readonly #store: SqliteStore;
  readonly #log: Pick<Logger, "warn">;
  #flushTimer: NodeJS.Timeout | undefined;
  #lastFlush: Promise<unknown> = Promise.resolve();
  /** A flush that has not begun, and so will cover whatever is committed until it does. */
  #nextFlush: Promise<void> | undefined;

  constructor(path: string, env: Readonly<Environment>, log: Pick<Logger, "warn">) {
    this.#path = path;
    this.#store = new SqliteStore(path, { name: "runs", schema: SCHEMA }, env);
    this.#log = log;
  }

  /** Undefined if nothing was ever stored. */
  readNow<T>(work: (tables: Tables) => T): T | undefined {
    return this.#store.readNow(work);
  }

  /** All of its statements see the file as it was at one moment. */
  read<T>(work: (tables: Tables) => T): Promise<T> {
    return this.#store.read((tables) => inSnapshot(tables, () => work(tables)));
  }

  /** All or nothing. Throws `StoreLocked` while another process writes. */
  writeNow<T>(work: (tables: Tables) => T): T {
    const result = this.#store.writeNow(work);
    this.#flushTimer ??= setTimeout(() => void this.#flushUnasked(), FLUSH_WITHIN_MS).unref();
    return result;
  }

  write<T>(work: (tables: Tables) => T): Promise<T> {
    return whenUnlocked(() => this.writeNow(work));
  }

  /** Resolves once all that has been committed would outlive a power cut. */
  flush(): Promise<void> {
    if (!this.#nextFlush) {
      this.#nextFlush = this.#lastFlush.then(() => {
        this.#nextFlush = undefined;
        return flushLogOf(this.#path);
      });
      this.#lastFlush = this.#nextFlush.catch(() => {});
    }
    return this.#nextFlush;
  }

  async close(): Promise<void> {
    this.#store.close();
    await (this.#flushTimer ? this.#flushUnasked() : this.#lastFlush);
  }

  #flushUnasked(): Promise<void> {
    clearTimeout(this.#flushTimer);
    this.#flushTimer = undefined;
    return this.flush().catch((error) => this.#log.warn(messageOf(error)));
  }
}

/** Only the log may be opened here. Closing the database itself would drop SQLite's locks on it. */
async function flushLogOf(path: string): Promise<void> {
  try {
    const log = await open(`${await realpath(path)}-wal`, "r+");
    await log.datasync().finally(() => log.close());
  } catch (error) {
    // The last connection to close flushes the log into the database, and deletes it.
    if (codeOf(error) === "ENOENT") return;
    throw new UserError(`Cannot use ${path} as the runs store: ${reasonOf(error)}`, { cause: error });
  }
}
