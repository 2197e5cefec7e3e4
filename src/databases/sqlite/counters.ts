// last_insert_rowid(), changes() and total_changes() belong to a connection. A block may ask the child process for
// them after a write that ran in the agent, so the child's connection is first brought to the same values.
import type { SqliteDatabase } from "./driver.pack.ts";

/** What the agent's connection has done since the child's last request. */
export interface Counters {
  lastRowid: bigint | undefined;
  lastChanges: number;
  totalChanges: number;
}

// Repeating a change takes time, so at most this many are repeated. total_changes() is then too low, but the difference
// between two readings within one block is still right.
const MOST_REPEATED = 100_000;

/** SQL cannot set these counters, so this makes as many changes to a temporary table of one row. */
export function adoptCounters(database: SqliteDatabase, counters: Counters): void {
  const { lastRowid = "last_insert_rowid()", lastChanges, totalChanges } = counters;
  const change = (times: number): string =>
    `WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n LIMIT ${times})
     REPLACE INTO temp.kdeps_counters (rowid) SELECT ${lastRowid} FROM n;`;
  database.exec(
    `CREATE TEMP TABLE kdeps_counters (unused); ${change(Math.min(totalChanges - lastChanges, MOST_REPEATED))} ${change(lastChanges)}
     DROP TABLE temp.kdeps_counters`,
  );
}
