// One of kdeps's own stores in a SQLite file (docs/formats.md). SQLite must never wait for another process's lock,
// since that would block the whole agent. A statement fails at once instead, and is retried from a timer.
import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout } from "node:timers/promises";
import {
  type Cell,
  openSqlite,
  type SqliteDatabase,
  type SqliteStatement,
} from "../databases/sqlite/driver.pack.ts";
import { fileIdOf } from "../databases/sqlite/file-id.ts";
import { codeOf, reasonOf, UserError } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";

const FIRST_VERSION = 1n;
const FORMATS = "CREATE TABLE IF NOT EXISTS kdeps_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL)";
const SQLITE_BUSY = 5;
/** SQLite reuses its write-ahead log but never shrinks it, unless it is given a size to go back to. */
const LOG_BYTES = 32 * 1024 * 1024;
const LOCK_WAIT_MS = 10_000;
const LONGEST_PAUSE_MS = 25;
/** How often a reader looks whether its file is still the one at that path. A writer always does. */
const RECHECK_MS = 1000;

export interface Tables {
  /** Runs a statement, which is prepared once, and gives its rows. */
  query(sql: string, ...params: Cell[]): Cell[][];
  /** Runs a statement, and gives how many rows it changed. */
  change(sql: string, ...params: Cell[]): number;
}

export interface StoreKind {
  /** Has a format version of its own, since stores may share a file. */
  name: string;
  /** 1 by default. A file with a newer one is refused. */
  version?: bigint;
  schema: string;
  /** Runs after `schema`, in its transaction. `from` is the file's version, if it has one. */
  migrate?(tables: Tables, from: bigint | undefined): void;
  /** Prepares each new connection. */
  setUp?(database: SqliteDatabase): void;
  /** How often a reader checks that the file has not been replaced. `RECHECK_MS` by default. */
  recheckMs?: number;
}

type Cancellation = Pick<AbortSignal, "throwIfAborted">;

/** Another process holds the lock that is needed. Nothing was changed. */
export class StoreLocked extends UserError {}

/** All the statements of `work` see the file as it was at one moment. Unlike BEGIN, a savepoint may be in a transaction. */
export function inSnapshot<T>(tables: Tables, work: () => T): T {
  tables.change("SAVEPOINT snapshot");
  try {
    return work();
  } finally {
    tables.change("RELEASE snapshot");
  }
}

/** Tries `attempt` at once, and again for up to 10 s while it throws `StoreLocked`. */
export async function whenUnlocked<T>(attempt: () => T, signal?: Cancellation): Promise<T> {
  const deadline = performance.now() + LOCK_WAIT_MS;
  for (let pause = 1; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    signal?.throwIfAborted();
    try {
      return attempt();
    } catch (error) {
      if (!(error instanceof StoreLocked) || performance.now() > deadline) throw error;
    }
    await setTimeout(pause);
  }
}

/** Its file is opened, or made, on first use. Every failure is a `UserError` that names the file. */
export class SqliteStore {
  readonly #path: string;
  readonly #kind: StoreKind;
  readonly #env: Readonly<Environment>;
  #connection: Connection | undefined;
  #nextCheck = 0;
  #isClosed = false;

  constructor(path: string, kind: StoreKind, env: Readonly<Environment>) {
    this.#path = path;
    this.#kind = kind;
    this.#env = env;
  }

  /** Undefined if nothing has made the tables yet. Another process's writing does not hinder it. */
  readNow<T>(work: (tables: Tables) => T): T | undefined {
    return this.#using(Date.now() >= this.#nextCheck, (connection) =>
      connection.hasTables(this.#kind) ? work(connection) : undefined,
    );
  }

  /** All or nothing. */
  writeNow<T>(work: (tables: Tables) => T): T {
    return this.#using(true, (connection) => {
      connection.makeTables(this.#kind);
      return connection.atomically(() => {
        // A newer kdeps may have migrated the file since this one opened it.
        connection.versionOf(this.#kind);
        return work(connection);
      });
    });
  }

  /** Makes the tables first if need be, since the file may hold rows that Go kdeps wrote. */
  read<T>(work: (tables: Tables) => T, signal?: Cancellation): Promise<T> {
    return whenUnlocked(
      () => (this.readNow((tables) => ({ result: work(tables) })) ?? { result: this.writeNow(work) }).result,
      signal,
    );
  }

  write<T>(work: (tables: Tables) => T, signal?: Cancellation): Promise<T> {
    return whenUnlocked(() => this.writeNow(work), signal);
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  #disconnect(): void {
    this.#connection?.close();
    this.#connection = undefined;
  }

  #using<T>(checksFile: boolean, work: (connection: Connection) => T): T {
    try {
      if (this.#isClosed) throw new Error("the agent is stopping");
      if (checksFile) {
        this.#nextCheck = Date.now() + (this.#kind.recheckMs ?? RECHECK_MS);
        // SQLite would go on writing to a file that was deleted, and all of that would be gone at the next start.
        if (this.#connection && this.#connection.fileId !== fileIdOf(this.#path)) this.#disconnect();
      }
      this.#connection ??= new Connection(this.#path, this.#kind, this.#env);
      return work(this.#connection);
    } catch (error) {
      if (error instanceof UserError) throw error;
      const start = `Cannot use ${this.#path} as the ${this.#kind.name} store`;
      throw isBusy(error)
        ? new StoreLocked(`${start}: another process keeps it locked`, { cause: error })
        : new UserError(`${start}: ${reasonOf(error)}`, { cause: error });
    }
  }
}

class Connection implements Tables {
  readonly fileId: bigint | undefined;
  readonly #database: SqliteDatabase;
  readonly #statements = new Map<string, SqliteStatement>();
  #hasTables = false;
  #hasLog = false;

  constructor(path: string, kind: StoreKind, env: Readonly<Environment>) {
    if (path !== ":memory:") createPrivately(path);
    this.fileId = fileIdOf(path);
    this.#database = openSqlite(path, env, 0);
    try {
      kind.setUp?.(this.#database);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  query(sql: string, ...params: Cell[]): Cell[][] {
    return this.#prepared(sql).all(params);
  }

  change(sql: string, ...params: Cell[]): number {
    return Number(this.#prepared(sql).run(params).changes);
  }

  /** Throws if the file's version is newer than ours. */
  versionOf({ name, version: ours = FIRST_VERSION }: StoreKind): bigint | undefined {
    const [[version] = []] = this.query(
      "SELECT version FROM kdeps_formats WHERE name = ?",
      name,
    ) as bigint[][];
    if (version !== undefined && version > ours)
      throw new Error(`a newer kdeps wrote it (format ${version})`);
    return version;
  }

  hasTables(kind: StoreKind): boolean {
    if (this.#hasTables) return true;
    if (this.query("SELECT 1 FROM sqlite_schema WHERE name = 'kdeps_formats'").length === 0) return false;
    if (this.versionOf(kind) !== (kind.version ?? FIRST_VERSION)) return false;
    // A copy that was restored from a dump comes without the log.
    this.#useWriteAheadLog();
    this.#hasTables = true;
    return true;
  }

  makeTables(kind: StoreKind): void {
    if (this.hasTables(kind)) return;
    this.#useWriteAheadLog();
    this.atomically(() => {
      this.#database.exec(FORMATS);
      const [from, version] = [this.versionOf(kind), kind.version ?? FIRST_VERSION];
      // Another process may have got the lock first.
      if (from === version) return;
      this.#database.exec(kind.schema);
      kind.migrate?.(this, from);
      this.change("INSERT OR REPLACE INTO kdeps_formats VALUES (?, ?)", kind.name, version);
    });
  }

  atomically<T>(work: () => T): T {
    this.change("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.change("COMMIT");
      return result;
    } finally {
      if (this.#database.isInTransaction()) this.#database.exec("ROLLBACK");
    }
  }

  close(): void {
    this.#database.close();
  }

  /** With it, readers and a writer do not lock each other out. */
  #useWriteAheadLog(): void {
    if (!this.#hasLog)
      this.#database.exec(
        `PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = ${LOG_BYTES}`,
      );
    this.#hasLog = true;
  }

  #prepared(sql: string): SqliteStatement {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.#database.prepare(sql));
    return this.#statements.get(sql) as SqliteStatement;
  }
}

/** What is stored may be private, and SQLite would make the file readable by all. */
function createPrivately(path: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  try {
    // Never an existing file: closing it would drop the locks that this process's other connections hold.
    closeSync(openSync(path, "wx", 0o600));
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
}

/** The two drivers report it in different ways, and it has variants. */
function isBusy(error: unknown): boolean {
  const { errcode = 0 } = error as { errcode?: number };
  return codeOf(error)?.startsWith("SQLITE_BUSY") === true || (errcode & 0xff) === SQLITE_BUSY;
}
