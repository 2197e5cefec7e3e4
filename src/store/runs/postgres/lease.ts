// One worker's hold on one run. pg-boss decides who holds its job; the run's own row turns away everyone else's writes.
import type { JobAttempt } from "pg-boss";
import { UserError } from "../../../platform/errors.ts";
import type { Approval, Ending, JournalRow, Lease, Question, RunStatus, StepSummary } from "../run-store.ts";
import { type Session, storeError } from "./connections.ts";
import { LEASE_SECONDS, type Queues, wholeTime } from "./queues.ts";
import { APPROVAL, withoutNulls } from "./reading.ts";
import { APPROVALS, JOURNAL, RUNS } from "./tables.ts";

/** A worker that cannot renew its lease stops a second before anyone else may begin. */
const GIVE_UP_MS = LEASE_SECONDS * 1000 - 1000;
const ROWS_AT_ONCE = 1000;
const IS_HELD = "number = $1 AND leases = $2 AND status = 'running'";

const ASK = `WITH known AS (SELECT ${APPROVAL} FROM ${APPROVALS} WHERE run = $1 AND id = $2),
added AS (
  INSERT INTO ${APPROVALS} (run, id, path, message, data, expires_at, asked_at)
  SELECT $1, $2, $3, $4, $5, $6, $7 WHERE NOT EXISTS (TABLE known) RETURNING ${APPROVAL})
TABLE known UNION ALL TABLE added`;

export type TakenRun = Lease["run"] & { number: number; leases: number; crashes: number };

export class PostgresLease implements Lease {
  readonly run: Lease["run"];
  readonly crashes: number;
  readonly rows: JournalRow[] = [];
  readonly job: JobAttempt;
  readonly number: number;
  /** The run's `leases` column as this lease set it. A write is refused once the column has another value. */
  readonly count: number;
  /** When the last renewal that succeeded was asked for, by `performance.now()`. */
  renewedAt: number;
  /** `ending` lasts from the call of `suspend`, `putBack` or `finish` to its outcome. */
  state: "held" | "ending" | "over" = "held";
  readonly #queues: Queues;
  readonly #controller = new AbortController();

  constructor(
    queues: Queues,
    { number, leases, crashes, ...run }: TakenRun,
    job: JobAttempt,
    askedAt: number,
  ) {
    this.#queues = queues;
    this.run = withoutNulls(run);
    this.crashes = crashes;
    this.job = job;
    this.number = number;
    this.count = leases;
    this.renewedAt = askedAt;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** `status` is the run's, where that is known. */
  revoke(status?: RunStatus): void {
    this.state = "over";
    this.#controller.abort(status === "cancelled" ? "cancelled" : "lost");
  }

  revokeIfOverdue(): void {
    if (this.state !== "over" && performance.now() - this.renewedAt > GIVE_UP_MS) this.revoke();
  }

  async readJournal(): Promise<void> {
    for (let hasMore = this.count > 1; hasMore; ) {
      const page = await this.#queues.connections.query<{
        seq: number;
        step: string | null;
        content: string;
      }>(
        `SELECT seq, step, content FROM ${JOURNAL} WHERE run = $1 AND seq > $2 ORDER BY seq LIMIT ${ROWS_AT_ONCE}`,
        ...[this.number, this.rows.at(-1)?.seq ?? Number.MIN_SAFE_INTEGER],
      );
      for (const { step, ...row } of page)
        this.rows.push(step === null ? row : { ...row, step: JSON.parse(step) as StepSummary });
      hasMore = page.length === ROWS_AT_ONCE;
    }
  }

  async append(rows: readonly JournalRow[]): Promise<void> {
    const write = { run: this.number, leases: this.count, rows };
    await this.#write(async () => (await this.#queues.journal.append(write)) || undefined);
  }

  ask({ id, path, message, data, expiresAt }: Question): Promise<Approval> {
    return this.#write(() =>
      this.#queues.connections.transaction(async (session) => {
        if (!(await this.#ifHeld(session, `SELECT FROM ${RUNS} WHERE ${IS_HELD} FOR UPDATE`)))
          return undefined;
        const now = Date.now();
        const [row] = await session.query<Approval>(
          ASK,
          ...[this.number, id, path, message, data, wholeTime(expiresAt), now],
        );
        const approval = withoutNulls(row as Approval);
        if (approval.status !== "pending" || approval.expiresAt > now) return approval;
        await session.query(
          `UPDATE ${APPROVALS} SET status = 'expired' WHERE run = $1 AND id = $2`,
          this.number,
          id,
        );
        return { ...approval, status: "expired" };
      }),
    );
  }

  suspend(wakeAt: number, approvalIds: readonly string[]): Promise<void> {
    return this.#end(() =>
      this.#queues.connections.transaction(async (session) => {
        const lock = `UPDATE ${RUNS} SET crashes = 0, awaited = $3 WHERE ${IS_HELD} RETURNING number`;
        if (!(await this.#ifHeld(session, lock, approvalIds))) return undefined;
        // An answer takes the same lock, so it is either seen here or finds the run waiting.
        const answered = await session.query(
          `SELECT FROM ${APPROVALS} WHERE run = $1 AND id = ANY ($2) AND answered_at IS NOT NULL`,
          ...[this.number, approvalIds],
        );
        await this.#queues.requeue(session, this.number, "waiting", answered.length > 0 ? 0 : wakeAt);
        return true;
      }),
    );
  }

  putBack(notBefore: number): Promise<void> {
    return this.#end(() =>
      this.#queues.connections.transaction(async (session) => {
        const lock = `UPDATE ${RUNS} SET crashes = least(crashes, $3) WHERE ${IS_HELD} RETURNING number`;
        if (!(await this.#ifHeld(session, lock, this.crashes))) return undefined;
        await this.#queues.requeue(session, this.number, "queued", notBefore);
        return true;
      }),
    );
  }

  finish({ status, result, error, retryFrom }: Ending): Promise<void> {
    return this.#end(() =>
      this.#ifHeld(
        this.#queues.connections,
        `UPDATE ${RUNS} SET status = $3, result = $4, error_code = $5, error_message = $6, retry_from = $7,
          ended_at = $8, job = NULL WHERE ${IS_HELD} RETURNING number`,
        ...[status, result, error?.code, error?.message, retryFrom, Date.now()],
      ),
    );
  }

  /** Runs a statement that has `IS_HELD` in it, and gives its first row. */
  async #ifHeld({ query }: Session, text: string, ...values: unknown[]): Promise<object | undefined> {
    return (await query<object>(text, this.number, this.count, ...values))[0];
  }

  /** `write` gives undefined if it finds that the run is not held by this lease. */
  async #write<T>(write: () => Promise<T | undefined>): Promise<T> {
    // A process that wakes from a pause gets here before its timers have run.
    this.revokeIfOverdue();
    if (!this.signal.aborted) {
      const outcome = await write().catch((error: unknown) => Promise.reject(storeError(error)));
      if (outcome !== undefined) return outcome;
      const [run] = await this.#queues.connections
        .query<{ status: RunStatus }>(`SELECT status FROM ${RUNS} WHERE number = $1`, this.number)
        .catch(() => []);
      this.revoke(run?.status);
    }
    const what = this.signal.reason === "cancelled" ? "has been cancelled" : "is not this worker's any more";
    throw new UserError(`The run ${this.run.id} ${what}`);
  }

  async #end(write: () => Promise<unknown>): Promise<void> {
    if (this.state === "held") this.state = "ending";
    try {
      await this.#write(write);
      this.state = "over";
      this.#queues.discard({ job: this.job.id, due_at: null });
    } finally {
      if (this.state === "ending") this.state = "held";
    }
  }
}
