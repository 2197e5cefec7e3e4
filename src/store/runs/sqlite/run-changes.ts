// What can be done to a run without holding its lease. Each function runs inside one transaction.
import type { Tables } from "../../sqlite-store.pack.ts";
import {
  type Admission,
  type Answer,
  type AnswerOutcome,
  type ChangeOutcome,
  hasEnded,
  type NewRun,
  type RunStatus,
} from "../run-store.ts";
import { countRuns, findApproval, locateRun } from "./run-records.ts";

export function admitRun(tables: Tables, space: string, run: NewRun, maxQueued: number): Admission {
  if (run.once) {
    const [[id, status, fingerprint] = []] = tables.query(
      "SELECT id, status, fingerprint FROM kdeps_runs WHERE space = ? AND entry = ? AND once_key = ?",
      space,
      run.entry,
      run.once.key,
    );
    if (typeof id === "string") {
      return fingerprint === run.once.fingerprint
        ? { outcome: "repeated", id, status: status as RunStatus }
        : { outcome: "key reused" };
    }
  }
  if (countRuns(tables, space, "queued") >= maxQueued) return { outcome: "queue full" };
  insertRun(tables, space, run);
  return { outcome: "stored", id: run.id, status: "queued" };
}

export function insertRun(tables: Tables, space: string, { id, entry, start, owner, once }: NewRun): void {
  const now = Date.now();
  tables.change(
    `INSERT INTO kdeps_runs (space, id, entry, owner, once_key, fingerprint, status, created_at, due_at)
      VALUES (?, ?, ?, ?, ?, ?, 'queued', ?, ?)`,
    space,
    id,
    entry,
    owner ?? null,
    once?.key ?? null,
    once?.fingerprint ?? null,
    now,
    now,
  );
  tables.change("INSERT INTO kdeps_run_starts VALUES (last_insert_rowid(), ?)", start);
}

/** Deletes a run that could not be acknowledged, unless a worker has it already. */
export function withdrawRun(tables: Tables, space: string, id: string): void {
  tables.change("DELETE FROM kdeps_runs WHERE space = ? AND id = ? AND status = 'queued'", space, id);
}

/** Gives a run any status but `running`, which ends its lease if it has one. */
export function moveRun(
  tables: Tables,
  run: bigint,
  status: Exclude<RunStatus, "running">,
  dueAt: number,
): void {
  tables.change(
    "UPDATE kdeps_runs SET status = ?, due_at = ?, holder = NULL, token = NULL, awaited = NULL WHERE number = ?",
    status,
    dueAt,
    run,
  );
}

export function answerRun(
  tables: Tables,
  space: string,
  id: string,
  named: string | undefined,
  { approved, by, comment }: Answer,
): AnswerOutcome {
  const run = locateRun(tables, space, id);
  if (!run) return { outcome: "no such run" };
  if (named !== undefined && !findApproval(tables, run.number, named)) return { outcome: "no such approval" };
  const now = Date.now();
  const approvalIds = tables
    .query(
      "SELECT id FROM kdeps_run_approvals WHERE run = ? AND status = 'pending' AND expires_at > ? ORDER BY number",
      run.number,
      now,
    )
    .map(([each]) => each as string)
    .filter((each) => named === undefined || each === named);
  const [approvalId] = approvalIds;
  if (approvalId === undefined || hasEnded(run.summary.status)) return { outcome: "too late" };
  if (approvalIds.length > 1) return { outcome: "several wait", approvalIds };

  tables.change(
    "UPDATE kdeps_run_approvals SET status = ?, answered_at = ?, answered_by = ?, comment = ? WHERE run = ? AND id = ?",
    approved ? "approved" : "rejected",
    now,
    by,
    comment,
    run.number,
    approvalId,
  );
  wakeIfAnswered(tables, run.number);
  return { outcome: "taken", approvalId };
}

/** Queues a waiting run if one of the approvals that it waits for has its answer. */
export function wakeIfAnswered(tables: Tables, run: bigint): void {
  const answered = tables.query(
    `SELECT 1 FROM kdeps_runs AS runs CROSS JOIN json_each(runs.awaited) AS awaited
      CROSS JOIN kdeps_run_approvals AS approvals ON approvals.run = runs.number AND approvals.id = awaited.value
      WHERE runs.number = ? AND approvals.answered_at IS NOT NULL LIMIT 1`,
    run,
  );
  if (answered.length > 0) moveRun(tables, run, "queued", Date.now());
}

export function cancelRun(tables: Tables, space: string, id: string): ChangeOutcome {
  const run = locateRun(tables, space, id);
  if (!run) return { outcome: "no such run" };
  if (hasEnded(run.summary.status)) return { outcome: "wrong status", status: run.summary.status };
  moveRun(tables, run.number, "cancelled", Date.now());
  return { outcome: "done", status: "cancelled" };
}

export function retryRun(tables: Tables, space: string, id: string): ChangeOutcome {
  const run = locateRun(tables, space, id);
  if (!run) return { outcome: "no such run" };
  if (run.summary.status !== "failed") return { outcome: "wrong status", status: run.summary.status };
  const now = Date.now();
  tables.change(
    `DELETE FROM kdeps_run_journal
      WHERE run = ? AND seq >= (SELECT retry_from FROM kdeps_runs WHERE number = ?) AND step ->> 'hasFailed'`,
    run.number,
    run.number,
  );
  // A pending approval that has expired since the run failed is deleted too, or it would fail the run again at once.
  tables.change(
    `DELETE FROM kdeps_run_approvals
      WHERE run = ? AND (status = 'expired' OR (status = 'pending' AND expires_at <= ?))`,
    run.number,
    now,
  );
  tables.change(
    "UPDATE kdeps_runs SET crashes = 0, retry_from = NULL, error = NULL, result = NULL WHERE number = ?",
    run.number,
  );
  moveRun(tables, run.number, "queued", now);
  return { outcome: "done", status: "queued" };
}
