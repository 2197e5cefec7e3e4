// The table in which a database keeps the migrations that it has had (docs/formats.md), and how a folder's files
// are compared with it.
import { toText } from "../../language/values/text.ts";
import type { Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import type { Dialect, Effect, Session } from "../database.ts";
import { type Migration, type MigrationFile, parseMigration } from "./script.ts";

export const TABLE = "kdeps1_migrations";

/** By the file's name. A row that is not finished belongs to a file that is running, or that stopped halfway. */
export type History = ReadonlyMap<string, { checksum: string; isFinished: boolean }>;

const COLUMNS = "checksum CHAR(64) NOT NULL, applied_at VARCHAR(32)";
const CREATE: Record<Dialect, string> = {
  sqlite: `CREATE TABLE ${TABLE} (name TEXT PRIMARY KEY, ${COLUMNS})`,
  postgres: `CREATE TABLE ${TABLE} (name TEXT PRIMARY KEY, ${COLUMNS})`,
  mysql: `CREATE TABLE ${TABLE} (name VARCHAR(255) COLLATE utf8mb4_bin PRIMARY KEY, ${COLUMNS}) ENGINE = InnoDB`,
};
const FIND: Record<Dialect, string> = {
  sqlite: `SELECT 1 FROM sqlite_schema WHERE name = '${TABLE}'`,
  postgres: `SELECT 1 WHERE to_regclass('${TABLE}') IS NOT NULL`,
  mysql: `SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = '${TABLE}'`,
};

/** Runs a statement of our own, with `?` for each parameter, and gives its rows. */
export async function query(session: Session, sql: string, ...params: Value[]): Promise<Value[][]> {
  let count = 0;
  const text = session.dialect === "postgres" ? sql.replaceAll("?", () => `$${++count}`) : sql;
  const effect: Effect = sql === "COMMIT" ? "commit" : sql.startsWith("SELECT") ? "read" : "other";
  return (await session.execute({ text, params, effect, isReusable: false }, Number.MAX_SAFE_INTEGER)).rows;
}

/** Undefined if the database has no such table. */
export async function readHistory(session: Session): Promise<History | undefined> {
  if ((await query(session, FIND[session.dialect])).length === 0) return undefined;
  const rows = await query(session, `SELECT name, checksum, applied_at FROM ${TABLE}`);
  return new Map(
    rows.map(([name = "", checksum = "", appliedAt]) => [
      toText(name),
      { checksum: toText(checksum), isFinished: appliedAt !== null },
    ]),
  );
}

export async function createHistory(session: Session): Promise<History> {
  await query(session, CREATE[session.dialect]);
  return new Map();
}

export async function recordStart(session: Session, { name, checksum }: MigrationFile): Promise<void> {
  await query(session, `INSERT INTO ${TABLE} (name, checksum) VALUES (?, ?)`, name, checksum);
}

export async function recordEnd(session: Session, { name }: MigrationFile): Promise<void> {
  await query(session, `UPDATE ${TABLE} SET applied_at = ? WHERE name = ?`, new Date().toISOString(), name);
}

export async function forget(session: Session, { name }: MigrationFile): Promise<void> {
  await query(session, `DELETE FROM ${TABLE} WHERE name = ?`, name);
}

/** Throws if the file is not the one that was applied under its name. */
export function isApplied({ name, label, checksum }: MigrationFile, history: History): boolean {
  const row = history.get(name);
  if (!row?.isFinished) return false;
  if (row.checksum === checksum) return true;
  throw new UserError(`${label} was changed after it was applied`, {
    hint: "Restore the file as it was, and put the change in a new file.",
  });
}

/** The files that are still to be applied. Throws if the folder contradicts the history. */
export function pendingMigrations(
  files: readonly MigrationFile[],
  history: History,
  dialect: Dialect,
): Migration[] {
  const names = new Set(files.map(({ name }) => name));
  const gone = [...history].filter(([name]) => !names.has(name));
  const pending: Migration[] = [];
  for (const file of files) {
    if (!isApplied(file, history)) {
      const formerName = gone.find(([, { checksum }]) => checksum === file.checksum)?.[0];
      if (formerName !== undefined) throw renamed(file, formerName);
      const migration = parseMigration(file, dialect);
      // A file that was just made is empty. Recording it would forbid writing it.
      if (migration.statements.length > 0) pending.push(migration);
    } else if (pending[0]) {
      throw new UserError(`${pending[0].label} is not applied, but sorts before ${file.name}, which is`, {
        hint: "Rename it so that it sorts last. Every database then gets the files in the same order.",
      });
    }
  }
  return pending;
}

/** What to do about a file of which only a part was applied. */
export function repairHint({ name }: MigrationFile): string {
  return `Undo what it did, run "DELETE FROM ${TABLE} WHERE name = ${quoted(name)}", and start again.`;
}

function renamed({ name, label }: MigrationFile, formerName: string): UserError {
  return new UserError(`${label} was applied already, under the name ${formerName}`, {
    hint: `Give it that name again, or run "UPDATE ${TABLE} SET name = ${quoted(name)} WHERE name = ${quoted(formerName)}".`,
  });
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}
