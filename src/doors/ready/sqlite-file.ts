// Looks for damage in a SQLite file. This blocks the agent, so only a small file is read whole.
import { statSync } from "node:fs";
import type { SqliteDatabase } from "../../databases/sqlite/driver.pack.ts";
import type { AgentHost } from "../../engine/host.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";

const driver = pack("databases/sqlite/driver");

const LARGEST_READ_WHOLE = 4 * 1024 * 1024;
/** SQLite's words, which both drivers pass on. Any other error, such as another process's lock, is no damage. */
const DAMAGE = /malformed|not a database|disk I\/O error|unable to open/;
const PLAIN_TABLES = "SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage > 0";

/** Throws if the file is damaged. A missing file is not created. It passes, unless it `mustStay` and once existed. */
export function checkSqliteFile(path: string | undefined, host: AgentHost, mustStay = false): void {
  const stats = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false });
  const soundVersions = host.shared("sound SQLite files", () => new Map<string, string>());
  if (mustStay && path !== undefined && !stats && soundVersions.has(path)) throw new Error(`${path} is gone`);
  if (path === undefined || !stats) return;
  const version = `${stats.ino} ${stats.size} ${stats.ctimeMs}`;
  if (soundVersions.get(path) === version) return;
  let database: SqliteDatabase | undefined;
  try {
    // The agent's own connection would answer from its cache.
    database = driver().openSqlite(path, host.environment, 0);
    if (stats.size <= LARGEST_READ_WHOLE) readWhole(database);
    else readFirstRows(database);
    soundVersions.set(path, version);
  } catch (cause) {
    if (DAMAGE.test(messageOf(cause))) throw new Error(`${path}: ${messageOf(cause)}`, { cause });
  } finally {
    database?.close();
  }
}

function readWhole(database: SqliteDatabase): void {
  const [verdict] = [...database.prepare("PRAGMA quick_check(1)").rows([])].flat();
  if (verdict !== "ok") throw new Error(`the database is malformed: ${verdict}`);
}

function readFirstRows(database: SqliteDatabase): void {
  for (const name of [...database.prepare(PLAIN_TABLES).rows([])].flat())
    database.exec(`SELECT 1 FROM "${String(name).replaceAll('"', '""')}" NOT INDEXED LIMIT 1`);
}
