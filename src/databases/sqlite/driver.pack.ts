// SQLite behind one small interface: better-sqlite3 where its addon can load, and node:sqlite where it cannot.

import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import BetterSqlite from "better-sqlite3";
import { sqliteAddon } from "../../platform/bundle/packaged-files.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { replaceFile } from "../../platform/files/replace-file.ts";
import { kdepsPath } from "../../platform/files/user-directories.ts";
import type { Environment } from "../../platform/io.ts";

/** Integers are read as bigints. */
export type Cell = null | number | bigint | string | Uint8Array;

export interface SqliteStatement {
  /** Empty for a statement that gives no rows. `type` is the declared one. */
  columns(): { name: string; type: string | null }[];
  rows(params: readonly Cell[]): Iterable<Cell[]>;
  run(params: readonly Cell[]): { changes: number | bigint; lastInsertRowid: number | bigint };
}

export interface SqliteDatabase {
  prepare(sql: string): SqliteStatement;
  exec(sql: string): void;
  isInTransaction(): boolean;
  close(): void;
}

let addon: object | false | undefined;

/** `busyMs` is how long a statement waits for another process's lock. */
export function openSqlite(path: string, env: Readonly<Environment>, busyMs: number): SqliteDatabase {
  addon ??= loadAddon(env);
  return addon ? openWithAddon(path, addon, busyMs) : openBuiltIn(path, busyMs);
}

// An addon must be a file to be loaded. That fails where the cache is read-only or noexec, or glibc is old.
function loadAddon(env: Readonly<Environment>): object | false {
  try {
    const bytes = readAsset(sqliteAddon());
    const folder = kdepsPath(env, "KDEPS_CACHE_DIR", "cache");
    const file = join(folder, `sqlite-${sha256Of([bytes]).slice(0, 16)}.node`);
    if (!existsSync(file) || !readFileSync(file).equals(bytes)) {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      replaceFile(file, bytes, 0o700);
    }
    const module = { exports: {} };
    process.dlopen(module, file);
    return module.exports;
  } catch {
    return false;
  }
}

function openWithAddon(path: string, binding: object, timeout: number): SqliteDatabase {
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
        run: (params) => statement.run(...params),
      };
    },
    exec: (sql) => void database.exec(sql),
    isInTransaction: () => database.inTransaction,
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
        run: (params) => statement.run(...params),
      };
    },
    exec: (sql) => database.exec(sql),
    isInTransaction: () => database.isTransaction,
    close: () => database.close(),
  };
}
