// Schedules. A tick starts its run and sets the next tick in one transaction, so only one process gets each tick.
import { randomUUID } from "node:crypto";
import { pack } from "../../../platform/bundle/packs.ts";
import type { Tables } from "../../sqlite-store.pack.ts";
import { hasEnded, type Schedule } from "../run-store.ts";
import { insertRun } from "./run-changes.ts";
import { locateRun } from "./run-records.ts";

/** An agent with no schedule never loads the parser. */
const loadCron = pack("store/runs/cron");

/** A schedule that is new, or whose line or zone has changed, starts counting from now. */
export function storeSchedules(tables: Tables, space: string, schedules: readonly Schedule[]): void {
  tables.change(
    "DELETE FROM kdeps_run_schedules WHERE space = ? AND entry NOT IN (SELECT value FROM json_each(?))",
    space,
    JSON.stringify(schedules.map(({ entry }) => entry)),
  );
  for (const { entry, cron, timezone, start } of schedules) {
    tables.change(
      `INSERT INTO kdeps_run_schedules (space, entry, cron, timezone, due_at, start) VALUES (?, ?, ?, ?, ?, ?)
        ON CONFLICT DO UPDATE SET cron = excluded.cron, timezone = excluded.timezone, start = excluded.start,
          due_at = iif(cron = excluded.cron AND timezone = excluded.timezone, due_at, excluded.due_at)`,
      space,
      entry,
      cron,
      timezone,
      tickAfterNow(cron, timezone),
      start,
    );
  }
}

export function nextTickOfAny(tables: Tables, space: string): number {
  const [[dueAt] = []] = tables.query("SELECT min(due_at) FROM kdeps_run_schedules WHERE space = ?", space);
  return Number(dueAt ?? Infinity);
}

/** However many of a schedule's ticks have passed, they start one run. */
export function fireDueTicks(tables: Tables, space: string): void {
  const due = tables.query(
    "SELECT entry, cron, timezone, start, last_run FROM kdeps_run_schedules WHERE space = ? AND due_at <= ?",
    space,
    Date.now(),
  ) as [string, string, string, string, string | null][];
  for (const [entry, cron, timezone, start, lastId] of due) {
    const last = lastId === null ? undefined : locateRun(tables, space, lastId);
    const isGoing = last !== undefined && !hasEnded(last.summary.status);
    const id = isGoing ? last.summary.id : randomUUID();
    if (!isGoing) insertRun(tables, space, { id, entry, start });
    tables.change(
      "UPDATE kdeps_run_schedules SET due_at = ?, last_run = ? WHERE space = ? AND entry = ?",
      tickAfterNow(cron, timezone),
      id,
      space,
      entry,
    );
  }
}

function tickAfterNow(cron: string, timezone: string): number {
  return loadCron().nextTick(cron, timezone, Date.now());
}
