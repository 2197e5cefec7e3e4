// Reads runs, their steps and their approvals.
import type { Approval, RunFilter, RunRecord, RunStore, RunSummary, StepSummary } from "../run-store.ts";
import type { Queues } from "./queues.ts";
import { APPROVALS, JOURNAL, RUNS } from "./tables.ts";

const SUMMARY = `id, entry, status, owner, created_at AS "createdAt", ended_at AS "endedAt",
  CASE WHEN status = 'waiting' THEN due_at END AS "wakeAt"`;

export const APPROVAL = `id, path, message, data, status, comment, answered_by AS by,
  asked_at AS "askedAt", expires_at AS "expiresAt", answered_at AS "answeredAt"`;

type Numbered = RunSummary & { number: number };

/** SQL's NULL stands for a key that is absent. */
export function withoutNulls<T extends object>(row: T): T {
  return Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null)) as T;
}

export async function summaryOf({ connections, space }: Queues, id: string): Promise<RunSummary | undefined> {
  const [row] = await connections.query<RunSummary>(
    `SELECT ${SUMMARY} FROM ${RUNS} WHERE space = $1 AND id = $2`,
    ...[space, id],
  );
  return row && withoutNulls(row);
}

export async function recordOf({ connections, space }: Queues, id: string): Promise<RunRecord | undefined> {
  const { query } = connections;
  const [row] = await query<Numbered & { result?: string; code?: string; message?: string }>(
    `SELECT number, ${SUMMARY}, result, error_code AS code, error_message AS message
    FROM ${RUNS} WHERE space = $1 AND id = $2`,
    ...[space, id],
  );
  if (!row) return undefined;
  const { number, code, message = "", ...run } = withoutNulls(row);
  const [steps, approvals] = await Promise.all([
    query<{ step: string }>(
      `SELECT step FROM ${JOURNAL} WHERE run = $1 AND step IS NOT NULL ORDER BY seq`,
      number,
    ),
    query<Approval>(`SELECT ${APPROVAL} FROM ${APPROVALS} WHERE run = $1 ORDER BY place`, number),
  ]);
  return {
    ...run,
    ...(code !== undefined && { error: { code, message } }),
    steps: steps.map(({ step }) => JSON.parse(step) as StepSummary),
    approvals: approvals.map(withoutNulls),
  };
}

/** The number of the run with which the page before ended. */
export function readCursor(cursor: string | undefined): number {
  if (cursor === undefined) return Number.MAX_SAFE_INTEGER;
  if (!/^\d{1,15}$/.test(cursor)) throw new RangeError("The cursor is not one that a list gave");
  return Number(cursor);
}

export async function pageOf(
  { connections, space }: Queues,
  { status, entry, owner, limit }: RunFilter,
  before: number,
): ReturnType<RunStore["list"]> {
  // The statement is planned with its values, so a filter that is absent costs nothing.
  const rows = await connections.query<Numbered>(
    `SELECT number, ${SUMMARY} FROM ${RUNS} WHERE space = $1 AND number < $2 AND ($3::text IS NULL OR status = $3)
    AND ($4::text IS NULL OR entry = $4) AND ($5::text IS NULL OR owner = $5) ORDER BY number DESC LIMIT $6`,
    ...[space, before, status, entry, owner, limit + 1],
  );
  const runs = rows.slice(0, limit).map(({ number: _, ...run }) => withoutNulls(run));
  return rows.length > limit ? { runs, next: String(rows[limit - 1]?.number) } : { runs };
}

export async function countsOf({ connections, space }: Queues): ReturnType<RunStore["count"]> {
  const counts = { queued: 0, running: 0, waiting: 0 };
  const rows = await connections.query<{ status: keyof typeof counts; count: number }>(
    `SELECT status, count(*) FROM ${RUNS} WHERE space = $1 AND status = ANY ($2) GROUP BY status`,
    ...[space, Object.keys(counts)],
  );
  for (const { status, count } of rows) counts[status] = count;
  return counts;
}
