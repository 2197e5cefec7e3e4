// Brings a database up to date with a folder's migration files.
import { setTimeout } from "node:timers/promises";
import { messageOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";
import type { Database, Dialect } from "../database.ts";
import { applyMigration } from "./apply.ts";
import { pendingMigrations, readHistory } from "./history.ts";
import { BUSY, LOCKS } from "./locks.ts";
import type { MigrationFile } from "./script.ts";

export interface MigrationTarget {
  dialect: Dialect;
  /** The agent's own pool. A start with nothing to apply only reads the history through it, and takes no lock. */
  database: Database;
  /** Lends the connections on which one file runs. */
  connect<T>(work: (database: Database) => Promise<T>): Promise<T>;
}

const RETRY_MS = 100;
const TRIES_BEFORE_NOTICE = 20;

/** `files` are in order. Gives the names of the migrations that the database had before. */
export async function migrate(
  { dialect, database, connect }: MigrationTarget,
  files: readonly MigrationFile[],
  { signal, log }: { signal: AbortSignal; log: Logger },
): Promise<string[]> {
  async function whenFree<T>(attempt: () => Promise<T | typeof BUSY>): Promise<T> {
    for (let tries = 1; ; tries++) {
      const outcome = await attempt().catch((error: unknown): typeof BUSY => {
        // SQLite gives up waiting after a minute, and at once when two processes turn on WAL together.
        if (dialect === "sqlite" && messageOf(error) === "database is locked") return BUSY;
        throw error;
      });
      if (outcome !== BUSY) return outcome;
      if (tries === TRIES_BEFORE_NOTICE) log.info("Waiting for another instance to apply its migrations");
      await setTimeout(RETRY_MS, undefined, { signal });
    }
  }

  const history = (await whenFree(() => database.use(signal, readHistory))) ?? new Map();
  for (const migration of pendingMigrations(files, history, dialect)) {
    const hasApplied = await connect((own) =>
      whenFree(() => LOCKS[dialect](own, migration, signal, (session) => applyMigration(session, migration))),
    );
    if (hasApplied) log.info(`Applied ${migration.label}`);
  }
  return [...history.keys()];
}
