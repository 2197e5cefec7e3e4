// What is done to a run from outside its worker: an answer, a cancellation, a retry, and its deletion.
import {
  type Answer,
  type AnswerOutcome,
  type ChangeOutcome,
  hasEnded,
  type RunStatus,
} from "../run-store.ts";
import type { Session } from "./connections.ts";
import type { JobPlace, Queues } from "./queues.ts";
import { APPROVALS, JOURNAL, RUNS } from "./tables.ts";

const DELETED_AT_ONCE = 200;

interface LockedRun extends JobPlace {
  number: number;
  status: RunStatus;
  retry_from: number | null;
}

/**
 * Runs `change` in a transaction that has locked the run. `change` calls `dropJob` if it has replaced or removed the
 * run's job, which is then deleted after the commit.
 */
async function changing<T>(
  queues: Queues,
  id: string,
  change: (session: Session, run: LockedRun, dropJob: () => void) => Promise<T>,
): Promise<T | { outcome: "no such run" }> {
  let outdated: JobPlace | undefined;
  const outcome = await queues.connections.transaction(async (session) => {
    const [run] = await session.query<LockedRun>(
      `SELECT number, status, job, due_at, retry_from FROM ${RUNS} WHERE space = $1 AND id = $2 FOR UPDATE`,
      ...[queues.space, id],
    );
    return run ? change(session, run, () => (outdated = run)) : { outcome: "no such run" as const };
  });
  if (outdated) queues.discard(outdated);
  return outcome;
}

export function answerRun(
  queues: Queues,
  id: string,
  approvalId: string | undefined,
  { approved, comment, by }: Answer,
): Promise<AnswerOutcome> {
  return changing(queues, id, async (session, run, dropJob): Promise<AnswerOutcome> => {
    const now = Date.now();
    const candidates = await session.query<{ id: string; isOpen: boolean }>(
      `SELECT id, status = 'pending' AND expires_at > $3 AS "isOpen" FROM ${APPROVALS}
      WHERE run = $1 AND (id = $2 OR $2 IS NULL AND status = 'pending') ORDER BY place`,
      ...[run.number, approvalId, now],
    );
    if (approvalId !== undefined && candidates.length === 0) return { outcome: "no such approval" };
    const approvalIds = candidates.filter(({ isOpen }) => isOpen).map((approval) => approval.id);
    const [chosen] = approvalIds;
    if (chosen === undefined || hasEnded(run.status)) return { outcome: "too late" };
    if (approvalIds.length > 1) return { outcome: "several wait", approvalIds };
    const woken = await session.query(
      `WITH answered AS (
        UPDATE ${APPROVALS} SET status = $3, comment = $4, answered_by = $5, answered_at = $6 WHERE run = $1 AND id = $2)
      SELECT FROM ${RUNS} WHERE number = $1 AND status = 'waiting' AND $2 = ANY (awaited)`,
      ...[run.number, chosen, approved ? "approved" : "rejected", comment, by, now],
    );
    if (woken.length > 0) {
      await queues.requeue(session, run.number, "queued");
      dropJob();
    }
    return { outcome: "taken", approvalId: chosen };
  });
}

export function cancelRun(queues: Queues, id: string): Promise<ChangeOutcome> {
  return changing(queues, id, async ({ query }, { number, status }, dropJob): Promise<ChangeOutcome> => {
    if (hasEnded(status)) return { outcome: "wrong status", status };
    await query(
      `UPDATE ${RUNS} SET status = 'cancelled', ended_at = $2, job = NULL, due_at = NULL WHERE number = $1`,
      ...[number, Date.now()],
    );
    dropJob();
    return { outcome: "done", status: "cancelled" };
  });
}

export function retryRun(queues: Queues, id: string): Promise<ChangeOutcome> {
  return changing(queues, id, async (session, { number, status, retry_from }): Promise<ChangeOutcome> => {
    if (status !== "failed") return { outcome: "wrong status", status };
    await session.query(
      `WITH steps AS (DELETE FROM ${JOURNAL} WHERE run = $1 AND has_failed AND seq >= $2),
      approvals AS (
        DELETE FROM ${APPROVALS} WHERE run = $1 AND (status = 'expired' OR status = 'pending' AND expires_at <= $3))
      UPDATE ${RUNS} SET crashes = 0, ended_at = NULL, result = NULL, error_code = NULL, error_message = NULL,
        retry_from = NULL WHERE number = $1`,
      ...[number, retry_from, Date.now()],
    );
    await queues.requeue(session, number, "queued");
    return { outcome: "done", status: "queued" };
  });
}

/** Deletes some of the runs that ended before `time`, with all that belongs to them. */
export async function deleteRunsEndedBefore({ connections, space }: Queues, time: number): Promise<void> {
  await connections.query(
    `WITH old AS (
      SELECT number FROM ${RUNS} WHERE space = $1 AND ended_at < $2
      ORDER BY ended_at LIMIT ${DELETED_AT_ONCE} FOR UPDATE SKIP LOCKED),
    steps AS (DELETE FROM ${JOURNAL} WHERE run = ANY (ARRAY(TABLE old))),
    approvals AS (DELETE FROM ${APPROVALS} WHERE run = ANY (ARRAY(TABLE old)))
    DELETE FROM ${RUNS} WHERE number = ANY (ARRAY(TABLE old))`,
    ...[space, time],
  );
}
