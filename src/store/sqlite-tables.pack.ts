// The tables of kdeps's own stores (docs/formats.md).
import { closeSync, openSync } from "node:fs";

import type { KeyValueStore } from "../expression/scope.ts";
import { codeOf, reasonOf, UserError } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";
import { type Cell, openSqlite, type SqliteDatabase, type SqliteStatement } from "./sqlite.pack.ts";
import type { SessionLifetime, Sessions } from "./state.ts";
import { fromStored, toStored } from "./stored-value.ts";

const FORMAT = 1n;
const BUSY_MS = 10_000;

export interface Store {
  /** Runs a statement, which is prepared once, and gives its rows. */
  query(sql: string, ...params: Cell[]): Cell[][];
  /** Runs a statement, and gives how many rows it changed. */
  change(sql: string, ...params: Cell[]): number;
  /** All or nothing. */
  atomically<T>(work: () => T): T;
  close(): void;
}

/** Opens a store's file, and makes its tables. `name` has a format version of its own, since stores may share a file. */
export function openStore(path: string, name: string, schema: string, env: Readonly<Environment>): Store {
  let database: SqliteDatabase | undefined;
  const explaining = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      if (error instanceof UserError) throw error;
      throw new UserError(`Cannot use ${path} as the ${name} store: ${reasonOf(error)}`, { cause: error });
    }
  };
  try {
    return explaining(() => {
      // What is stored may be private, and SQLite would make the file readable by all.
      if (path !== ":memory:") createPrivately(path);
      database = openSqlite(path, env, BUSY_MS);
      const store = wrap(database, explaining);
      useWriteAheadLog(database);
      database.exec(
        "CREATE TABLE IF NOT EXISTS kdeps_formats (name TEXT PRIMARY KEY, version INTEGER NOT NULL)",
      );
      const version = store.query("SELECT version FROM kdeps_formats WHERE name = ?", name)[0]?.[0] as
        | bigint
        | undefined;
      if (version !== undefined && version > FORMAT)
        throw new Error(`a newer kdeps wrote it (format ${version})`);
      if (version === undefined) {
        store.atomically(() => {
          database?.exec(schema);
          store.change("INSERT OR IGNORE INTO kdeps_formats VALUES (?, ?)", name, FORMAT);
        });
      }
      return store;
    });
  } catch (error) {
    database?.close();
    throw error;
  }
}

function createPrivately(path: string): void {
  try {
    // Never an existing file: closing it would drop the locks that this process's other connections hold.
    closeSync(openSync(path, "wx", 0o600));
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
}

// Changing the journal mode does not wait for a lock as statements do, and instances may start at once.
function useWriteAheadLog(database: SqliteDatabase): void {
  const deadline = Date.now() + BUSY_MS;
  for (;;) {
    try {
      database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
      return;
    } catch (error) {
      if (!/locked/.test(reasonOf(error)) || Date.now() > deadline) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}

function wrap(database: SqliteDatabase, explaining: <T>(work: () => T) => T): Store {
  const statements = new Map<string, SqliteStatement>();
  const prepared = (sql: string): SqliteStatement => {
    if (!statements.has(sql)) statements.set(sql, database.prepare(sql));
    return statements.get(sql) as SqliteStatement;
  };
  return {
    query: (sql, ...params) => explaining(() => [...prepared(sql).rows(params)]),
    change: (sql, ...params) => explaining(() => Number(prepared(sql).run(params).changes)),
    atomically(work) {
      explaining(() => database.exec("BEGIN IMMEDIATE"));
      try {
        const result = work();
        explaining(() => database.exec("COMMIT"));
        return result;
      } finally {
        if (database.isInTransaction()) database.exec("ROLLBACK");
      }
    },
    close: () => database.close(),
  };
}

export function openMemory(
  path: string,
  workflow: string,
  env: Readonly<Environment>,
): Omit<KeyValueStore, "address"> & { close(): void } {
  const schema =
    "CREATE TABLE IF NOT EXISTS kdeps_memory (workflow TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (workflow, key))";
  const { query, change, close } = openStore(path, "memory", schema, env);
  return {
    get(key) {
      const [row] = query("SELECT value FROM kdeps_memory WHERE workflow = ? AND key = ?", workflow, key);
      return row && fromStored(row[0] as string);
    },
    set: (key, value) =>
      void change("INSERT OR REPLACE INTO kdeps_memory VALUES (?, ?, ?)", workflow, key, toStored(value)),
    close,
  };
}

export function openSessions(
  path: string,
  workflow: string,
  { ttl, cleanupInterval }: SessionLifetime,
  env: Readonly<Environment>,
): Sessions & { close(): void } {
  const schema = `CREATE TABLE IF NOT EXISTS kdeps_sessions
    (workflow TEXT, session TEXT, key TEXT, value TEXT NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (workflow, session, key));
    CREATE INDEX IF NOT EXISTS kdeps_sessions_expiry ON kdeps_sessions (expires)`;
  const { query, change, close } = openStore(path, "sessions", schema, env);
  const renew = "UPDATE kdeps_sessions SET expires = ? WHERE expires > ? AND workflow = ? AND session = ?";
  const times = (): [bigint, bigint] => [BigInt(Math.ceil(Date.now() + ttl)), BigInt(Date.now())];
  let nextCleanup = 0;
  return {
    get(id, key) {
      // Most reads find nothing, and need not take the lock that a write does.
      if (
        query(
          "SELECT 1 FROM kdeps_sessions WHERE workflow = ? AND session = ? AND key = ?",
          workflow,
          id,
          key,
        ).length === 0
      )
        return undefined;
      const [row] = query(`${renew} AND key = ? RETURNING value`, ...times(), workflow, id, key);
      return row && fromStored(row[0] as string);
    },
    all: (id) =>
      query(`${renew} RETURNING key, value`, ...times(), workflow, id).map(([key, value]) => [
        key as string,
        fromStored(value as string),
      ]),
    set(id, key, value) {
      const [expires, now] = times();
      change(
        "INSERT OR REPLACE INTO kdeps_sessions VALUES (?, ?, ?, ?, ?)",
        workflow,
        id,
        key,
        toStored(value),
        expires,
      );
      if (now < nextCleanup) return;
      nextCleanup = Date.now() + cleanupInterval;
      change("DELETE FROM kdeps_sessions WHERE expires <= ?", now);
    },
    close,
  };
}
