// Reads runs, their journals and their approvals out of the tables.
import type { Cell } from "../../../databases/sqlite/driver.pack.ts";
import type { Tables } from "../../sqlite-store.pack.ts";
import {
  type Approval,
  hasEnded,
  type JournalRow,
  type RunFilter,
  type RunRecord,
  type RunStatus,
  type RunSummary,
  type StepSummary,
} from "../run-store.ts";

const SUMMARIES = "SELECT number, id, entry, status, owner, created_at, due_at FROM kdeps_runs";
const APPROVALS = `SELECT id, path, message, data, expires_at, status, asked_at, answered_at, answered_by, comment
  FROM kdeps_run_approvals WHERE run = ?`;

/** `number` is what the other tables know the run by. */
export function locateRun(
  tables: Tables,
  space: string,
  id: string,
): { number: bigint; summary: RunSummary } | undefined {
  const [row] = tables.query(`${SUMMARIES} WHERE space = ? AND id = ?`, space, id);
  return row && { number: row[0] as bigint, summary: summaryOf(row) };
}

export function findRun(tables: Tables, space: string, id: string): RunRecord | undefined {
  const run = locateRun(tables, space, id);
  if (!run) return undefined;
  const [[result, error] = []] = tables.query(
    "SELECT result, error FROM kdeps_runs WHERE number = ?",
    run.number,
  );
  return {
    ...run.summary,
    ...(typeof result === "string" && { result }),
    ...(typeof error === "string" && { error: JSON.parse(error) as NonNullable<RunRecord["error"]> }),
    steps: tables
      .query("SELECT step FROM kdeps_run_journal WHERE run = ? AND step IS NOT NULL ORDER BY seq", run.number)
      .map(([step]) => JSON.parse(step as string) as StepSummary),
    approvals: tables.query(`${APPROVALS} ORDER BY number`, run.number).map(approvalOf),
  };
}

export function checkCursor(cursor: string | undefined): void {
  if (cursor !== undefined && !/^before-[1-9]\d{0,15}$/.test(cursor)) {
    throw new RangeError("The cursor is not one that a list of runs gave");
  }
}

export function listRuns(
  tables: Tables,
  space: string,
  filter: RunFilter,
): { runs: RunSummary[]; next?: string } {
  const conditions = Object.entries({
    "space = ?": space,
    "status = ?": filter.status,
    "entry = ?": filter.entry,
    "owner = ?": filter.owner,
    "number < ?": filter.cursor === undefined ? undefined : BigInt(filter.cursor.slice("before-".length)),
  }).filter(([, value]) => value !== undefined);
  const rows = tables.query(
    `${SUMMARIES} WHERE ${conditions.map(([sql]) => sql).join(" AND ")} ORDER BY number DESC LIMIT ?`,
    ...conditions.map(([, value]) => value as Cell),
    filter.limit + 1,
  );
  const page = rows.slice(0, filter.limit);
  const last = page.at(-1);
  return {
    runs: page.map(summaryOf),
    ...(last && rows.length > page.length && { next: `before-${last[0]}` }),
  };
}

/** Triggers keep the counts, so this takes no longer when there are many runs. */
export function countRuns(tables: Tables, space: string, status: RunStatus): number {
  const [[runs = 0] = []] = tables.query(
    "SELECT runs FROM kdeps_run_counts WHERE space = ? AND status = ?",
    space,
    status,
  );
  return Number(runs);
}

export function journalOf(tables: Tables, run: bigint): JournalRow[] {
  return tables
    .query("SELECT seq, step, content FROM kdeps_run_journal WHERE run = ? ORDER BY seq", run)
    .map(([seq, step, content]) => ({
      seq: Number(seq),
      ...(typeof step === "string" && { step: JSON.parse(step) as StepSummary }),
      content: content as string,
    }));
}

export function findApproval(tables: Tables, run: bigint, id: string): Approval | undefined {
  const [row] = tables.query(`${APPROVALS} AND id = ?`, run, id);
  return row && approvalOf(row);
}

function summaryOf([, id, entry, status, owner, createdAt, dueAt]: Cell[]): RunSummary {
  return {
    id: id as string,
    entry: entry as string,
    status: status as RunStatus,
    ...(typeof owner === "string" && { owner }),
    createdAt: Number(createdAt),
    ...(hasEnded(status as RunStatus) && { endedAt: Number(dueAt) }),
    ...(status === "waiting" && { wakeAt: Number(dueAt) }),
  };
}

function approvalOf([
  id,
  path,
  message,
  data,
  expiresAt,
  status,
  askedAt,
  answeredAt,
  by,
  comment,
]: Cell[]): Approval {
  return {
    id: id as string,
    path: path as string,
    message: message as string,
    data: data as string,
    expiresAt: Number(expiresAt),
    status: status as Approval["status"],
    askedAt: Number(askedAt),
    ...(answeredAt !== null && {
      answeredAt: Number(answeredAt),
      by: by as string,
      comment: comment as string,
    }),
  };
}
