// Finds what is due. All of it goes through the index on `due_at`, so none of it slows down as the table grows.
import type { Tables } from "../../sqlite-store.pack.ts";

/** How long one transaction may go on deleting, since it holds up this process and the others' writes. */
const DELETING_MS = 5;
const WOKEN_AT_ONCE = 500;

/** Which runs a worker may take. */
export interface Wanted {
  space: string;
  only: string | undefined;
  /** The runs that this process is still working on, whatever has become of their leases. */
  except: readonly bigint[];
}

export interface DueRun {
  number: bigint;
  dueAt: number;
}

/** The first `most` runs that a worker could take, now or later. Those that lost their worker go first. */
export function nextRuns(tables: Tables, { space, only, except }: Wanted, most: number): DueRun[] {
  const others = "space = ? AND number NOT IN (SELECT value FROM json_each(?))";
  const busy = `[${except.join()}]`;
  const rows =
    only === undefined
      ? ["running", "queued"].flatMap((status) =>
          tables.query(
            `SELECT number, due_at FROM kdeps_runs WHERE ${others} AND status = ? ORDER BY due_at, number LIMIT ?`,
            space,
            busy,
            status,
            most,
          ),
        )
      : tables.query(
          `SELECT number, due_at FROM kdeps_runs WHERE ${others} AND id = ? AND status IN ('running', 'queued')`,
          space,
          busy,
          only,
        );
  return rows.map(([number, dueAt]) => ({ number: number as bigint, dueAt: Number(dueAt) }));
}

/** When the first waiting run is to go on. */
export function nextWaking(tables: Tables, space: string): number {
  const [[dueAt] = []] = tables.query(
    "SELECT min(due_at) FROM kdeps_runs WHERE status = 'waiting' AND space = ?",
    space,
  );
  return Number(dueAt ?? Infinity);
}

export function wakeDueRuns(tables: Tables, space: string): void {
  tables.change(
    `UPDATE kdeps_runs SET status = 'queued', awaited = NULL WHERE number IN
      (SELECT number FROM kdeps_runs WHERE status = 'waiting' AND space = ? AND due_at <= ? ORDER BY due_at LIMIT ?)`,
    space,
    Date.now(),
    WOKEN_AT_ONCE,
  );
}

export function runEndedBy(tables: Tables, space: string, time: number): bigint | undefined {
  const [[number] = []] = tables.query(
    `SELECT number FROM kdeps_runs INDEXED BY kdeps_runs_due
      WHERE status IN ('succeeded', 'failed', 'cancelled') AND space = ? AND due_at <= ? LIMIT 1`,
    space,
    time,
  );
  return number as bigint | undefined;
}

/** Deletes some of the runs that had ended by `time`, each one whole. Tells whether any are left. */
export function deleteOldRuns(tables: Tables, space: string, time: number): boolean {
  const deadline = performance.now() + DELETING_MS;
  let run = runEndedBy(tables, space, time);
  while (run !== undefined) {
    tables.change("DELETE FROM kdeps_runs WHERE number = ?", run);
    run = runEndedBy(tables, space, time);
    if (performance.now() > deadline) break;
  }
  return run !== undefined;
}
