// Keeps instances that start at once from applying one file twice. Every lock ends with the process that holds it.
// None is waited for in the database: a waiting query would take one of a pooler's few connections, and
// PostgreSQL's CREATE INDEX CONCURRENTLY would wait for that query in turn.
import { toText } from "../../language/values/text.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { lockFile } from "../../platform/files/file-lock.ts";
import type { Database, Dialect, Session } from "../database.ts";
import { query, TABLE } from "./history.ts";
import type { Migration } from "./script.ts";

export const BUSY = Symbol("another instance has the lock");

/**
 * Runs `work` under the lock, or gives `BUSY`. On SQLite and PostgreSQL, a migration that uses a transaction gets a
 * session that is in one, which `work` commits.
 */
type Lock = <T>(
  database: Database,
  migration: Migration,
  signal: AbortSignal,
  work: (session: Session) => Promise<T>,
) => Promise<T | typeof BUSY>;

const sqlite: Lock = (database, migration, signal, work) =>
  database.use(signal, async (session) => {
    const foreignKeys = await cell(session, "PRAGMA foreign_keys");
    let unlock: (() => void) | undefined;
    try {
      if (migration.usesTransaction) {
        await setForeignKeys(session, migration);
        await query(session, "BEGIN IMMEDIATE");
      } else {
        const file = await cell(session, "SELECT file FROM pragma_database_list WHERE name = 'main'");
        unlock = file === "" ? () => {} : lockFile(`${file}-migrating`, 0);
        if (!unlock) return BUSY;
      }
      return await work(session);
    } finally {
      await rollBack(session);
      unlock?.();
      // The agent goes on to use this very connection, since a database in memory has no other.
      if (!session.isLost()) await query(session, `PRAGMA foreign_keys = ${foreignKeys}`);
    }
  });

// The lock belongs to a transaction, since behind PgBouncer a session does not keep its server connection.
const postgres: Lock = (database, { usesTransaction }, signal, work) =>
  database.use(signal, async (session) => {
    try {
      // At a stricter level, the history would be read as it was before the lock was taken.
      await query(session, "BEGIN ISOLATION LEVEL READ COMMITTED");
      if ((await cell(session, `SELECT pg_try_advisory_xact_lock(hashtext('${TABLE}'))`)) !== "true")
        return BUSY;
      if (usesTransaction) return await work(session);
      await query(session, "SET LOCAL idle_in_transaction_session_timeout = 0");
      return await database.use(signal, work);
    } finally {
      await rollBack(session);
    }
  });

// The caller closes the connection, which frees the lock.
const mysql: Lock = (database, _migration, signal, work) =>
  database.use(signal, async (session) => {
    // A lock's name holds for the whole server, and may have 64 characters.
    const name = `${TABLE} ${sha256Of([Buffer.from(await cell(session, "SELECT DATABASE()"))]).slice(0, 32)}`;
    return (await cell(session, `SELECT GET_LOCK('${name}', 0)`)) === "0" ? BUSY : work(session);
  });

export const LOCKS: Record<Dialect, Lock> = { sqlite, postgres, mysql };

/** The first value of a query's first row, as text. */
export async function cell(session: Session, sql: string): Promise<string> {
  return toText((await query(session, sql))[0]?.[0] ?? "");
}

/** A connection that cannot roll back is lost or closing, which rolls back as well. */
export async function rollBack(session: Session): Promise<void> {
  if (session.isInTransaction() && !session.isLost()) await query(session, "ROLLBACK").catch(() => {});
}

/**
 * SQLite ignores this pragma within a transaction, so it runs beforehand. A file turns foreign keys off in order to
 * rebuild a table, and dropping the old table would otherwise delete the rows that refer to it.
 */
async function setForeignKeys(session: Session, { statements }: Migration): Promise<void> {
  for (const { text, opening } of statements) {
    if (!/^PRAGMA (?:\w+ \. )?FOREIGN_KEYS [=(]/.test(opening)) continue;
    await query(session, text);
    if ((await cell(session, "PRAGMA foreign_keys")) === "0") return;
  }
}
