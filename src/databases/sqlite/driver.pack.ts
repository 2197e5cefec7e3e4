// SQLite behind one small interface: better-sqlite3 where its addon can load, and node:sqlite where it cannot.

import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import BetterSqlite from "better-sqlite3";
import { sqliteAddon, vectorLibrary } from "../../platform/bundle/packaged-files.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { kdepsPath } from "../../platform/files/user-directories.ts";
import type { Environment } from "../../platform/io.ts";

/** Integers are read as bigints. */
export type Cell = null | number | bigint | string | Uint8Array;

export interface SqliteStatement {
  /** Empty for a statement that gives no rows. `type` is the declared one. */
  columns(): { name: string; type: string | null }[];
  rows(params: readonly Cell[]): Iterable<Cell[]>;
  /** Quicker for a few rows, and unlike an iterator it leaves no native object for the garbage collector. */
  all(params: readonly Cell[]): Cell[][];
  run(params: readonly Cell[]): { changes: number | bigint; lastInsertRowid: number | bigint };
}

export interface SqliteDatabase {
  prepare(sql: string): SqliteStatement;
  exec(sql: string): void;
  isInTransaction(): boolean;
  /** Adds sqlite-vec's functions to this connection. False where its library cannot load. */
  loadVectorFunctions(): boolean;
  defineFunction(name: string, compute: (first: Cell, second: Cell) => Cell): void;
  close(): void;
}

/** The file that the addon was loaded from, or false for node:sqlite. */
export type SqliteChoice = string | false;

let choice: SqliteChoice | undefined;
let addon: object | undefined;

/** `busyMs` is how long a statement waits for another process's lock. */
export function openSqlite(path: string, env: Readonly<Environment>, busyMs: number): SqliteDatabase {
  chooseSqlite(env);
  return addon ? openWithAddon(path, addon, busyMs, env) : openBuiltIn(path, busyMs);
}

/** Loads the addon if it can. The first call decides for the whole process. */
export function chooseSqlite(env: Readonly<Environment>): SqliteChoice {
  try {
    if (choice === undefined) adoptSqlite(unpack(sqliteAddon(), (hash) => `sqlite-${hash}.node`, env));
  } catch {
    adoptSqlite(false);
  }
  return choice as SqliteChoice;
}

/**
 * A worker thread must take the main thread's choice. Two copies of SQLite in one process do not see each other's
 * locks, and would damage a file that both have open.
 */
export function adoptSqlite(chosen: SqliteChoice): void {
  if (chosen) {
    const module = { exports: {} };
    process.dlopen(module, chosen);
    addon = module.exports;
  }
  choice = chosen;
}

function loadVectorLibrary(load: (file: string) => void, env: Readonly<Environment>): boolean {
  try {
    // SQLite works out the library's entry point from its name, up to the first dot.
    load(unpack(vectorLibrary(), (hash) => `vec0.${hash}${extname(vectorLibrary())}`, env));
    return true;
  } catch {
    return false;
  }
}

// A library must be a file to be loaded. That fails where the cache is read-only or noexec, or glibc is old.
function unpack(asset: string, nameOf: (hash: string) => string, env: Readonly<Environment>): string {
  const bytes = readAsset(asset);
  const folder = kdepsPath(env, "KDEPS_CACHE_DIR", "cache");
  const file = join(folder, nameOf(sha256Of([bytes]).slice(0, 16)));
  const isThere = (): boolean => existsSync(file) && readFileSync(file).equals(bytes);
  if (isThere()) return file;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  // Threads share a process id, so that would not keep their drafts apart.
  const draft = `${file}.${randomUUID()}.draft`;
  try {
    writeFileSync(draft, bytes, { mode: 0o700 });
    if (!isThere()) renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
  return file;
}

function openWithAddon(
  path: string,
  binding: object,
  timeout: number,
  env: Readonly<Environment>,
): SqliteDatabase {
  const database = new BetterSqlite(path, {
    nativeBinding: binding as unknown as string,
    timeout,
  }).defaultSafeIntegers();
  return {
    prepare(sql) {
      const statement = database.prepare<Cell[], Cell[]>(sql);
      if (statement.reader) statement.raw();
      return {
        columns: () => (statement.reader ? statement.columns() : []),
        rows: (params) => statement.iterate(...params),
        all: (params) => statement.all(...params),
        run: (params) => statement.run(...params),
      };
    },
    exec: (sql) => void database.exec(sql),
    isInTransaction: () => database.inTransaction,
    loadVectorFunctions: () => loadVectorLibrary((file) => database.loadExtension(file), env),
    defineFunction: (name, compute) => void database.function(name, compute),
    close: () => void database.close(),
  };
}

function openBuiltIn(path: string, timeout: number): SqliteDatabase {
  const database = new (process.getBuiltinModule("node:sqlite").DatabaseSync)(path, { timeout });
  return {
    prepare(sql) {
      const statement = database.prepare(sql);
      statement.setReadBigInts(true);
      statement.setReturnArrays(true);
      return {
        columns: () => statement.columns(),
        rows: (params) => statement.iterate(...params) as Iterable<unknown> as Iterable<Cell[]>,
        all: (params) => statement.all(...params) as unknown as Cell[][],
        run: (params) => statement.run(...params),
      };
    },
    exec: (sql) => database.exec(sql),
    isInTransaction: () => database.isTransaction,
    // What kept the addon from loading nearly always keeps this library from loading too.
    loadVectorFunctions: () => false,
    defineFunction: (name, compute) => database.function(name, compute),
    close: () => database.close(),
  };
}
