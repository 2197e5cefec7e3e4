// A worker's hold on one run. The run's row has the lease's token, and each write checks it in the same transaction,
// so a worker that has been replaced can write nothing, however long it was paused.
import { randomUUID } from "node:crypto";
import { UserError } from "../../../platform/errors.ts";
import { StoreLocked, type Tables, whenUnlocked } from "../../sqlite-store.pack.ts";
import type { Approval, Ending, JournalRow, Lease, Question } from "../run-store.ts";
import { moveRun, wakeIfAnswered } from "./run-changes.ts";
import { findApproval, journalOf } from "./run-records.ts";
import type { RunsFile } from "./runs-file.ts";

const LEASE_MS = 10_000;

type Loss = "cancelled" | "lost";

export class SqliteLease implements Lease {
  readonly number: bigint;
  readonly run: Lease["run"];
  readonly crashes: number;
  readonly rows: readonly JournalRow[];
  readonly #file: RunsFile;
  readonly #token = randomUUID();
  readonly #controller = new AbortController();
  #hasFinishedStep = false;
  #hasEnded = false;
  /** The last of the writes that wait for another process's lock. */
  #lastWaiting: Promise<unknown> | undefined;

  /** Takes the run, in the transaction of `tables`. */
  constructor(file: RunsFile, tables: Tables, number: bigint, holder: string) {
    const [[id, entry, owner, crashes, start] = []] = tables.query(
      "SELECT id, entry, owner, crashes, start FROM kdeps_runs JOIN kdeps_run_starts ON run = number WHERE number = ?",
      number,
    );
    // A process that crashes cannot record that. So a crash is counted in advance, and taken back when a step finishes
    // or the run is suspended or put back.
    tables.change(
      `UPDATE kdeps_runs SET status = 'running', due_at = ?, holder = ?, token = ?, crashes = crashes + 1
        WHERE number = ?`,
      Date.now() + LEASE_MS,
      holder,
      this.#token,
      number,
    );
    this.#file = file;
    this.number = number;
    this.run = {
      id: id as string,
      entry: entry as string,
      start: start as string,
      ...(typeof owner === "string" && { owner }),
    };
    this.crashes = Number(crashes);
    this.rows = journalOf(tables, number);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get isHeld(): boolean {
    return !this.#hasEnded && !this.signal.aborted;
  }

  async append(rows: readonly JournalRow[]): Promise<void> {
    const isFirstStep = !this.#hasFinishedStep && rows.some(({ step }) => step);
    await this.#write((tables) => {
      for (const { seq, step, content } of rows) {
        tables.change(
          "INSERT INTO kdeps_run_journal VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
          this.number,
          seq,
          step ? JSON.stringify(step) : null,
          content,
        );
      }
      if (isFirstStep) tables.change("UPDATE kdeps_runs SET crashes = 0 WHERE number = ?", this.number);
    });
    this.#hasFinishedStep ||= isFirstStep;
  }

  ask({ id, path, message, data, expiresAt }: Question): Promise<Approval> {
    return this.#write((tables) => {
      const now = Date.now();
      tables.change(
        `INSERT INTO kdeps_run_approvals (run, id, status, asked_at, expires_at, path, message, data)
          VALUES (?, ?, 'pending', ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
        this.number,
        id,
        now,
        expiresAt,
        path,
        message,
        data,
      );
      tables.change(
        "UPDATE kdeps_run_approvals SET status = 'expired' WHERE run = ? AND id = ? AND status = 'pending' AND expires_at <= ?",
        this.number,
        id,
        now,
      );
      return findApproval(tables, this.number, id) as Approval;
    });
  }

  suspend(wakeAt: number, approvalIds: readonly string[]): Promise<void> {
    return this.#end((tables) => {
      const now = Date.now();
      const waits = wakeAt > now;
      moveRun(tables, this.number, waits ? "waiting" : "queued", Math.max(wakeAt, now));
      tables.change(
        "UPDATE kdeps_runs SET crashes = 0, awaited = ? WHERE number = ?",
        waits ? JSON.stringify(approvalIds) : null,
        this.number,
      );
      wakeIfAnswered(tables, this.number);
    });
  }

  putBack(notBefore: number): Promise<void> {
    return this.#end((tables) => {
      moveRun(tables, this.number, "queued", notBefore);
      tables.change("UPDATE kdeps_runs SET crashes = max(crashes - 1, 0) WHERE number = ?", this.number);
    });
  }

  finish({ status, result, error, retryFrom }: Ending): Promise<void> {
    return this.#end((tables) => {
      moveRun(tables, this.number, status, Date.now());
      tables.change(
        "UPDATE kdeps_runs SET retry_from = ?, error = ?, result = ? WHERE number = ?",
        retryFrom ?? null,
        error ? JSON.stringify(error) : null,
        result ?? null,
        this.number,
      );
    });
  }

  /** A lease that has expired is still good for as long as nobody else has taken the run. */
  renew(tables: Tables): void {
    tables.change(
      "UPDATE kdeps_runs SET due_at = ? WHERE number = ? AND token = ?",
      Date.now() + LEASE_MS,
      this.number,
      this.#token,
    );
  }

  /** Why the store no longer has this lease, if it does not. */
  lossIn(tables: Tables): Loss | undefined {
    const [[token, status] = []] = tables.query(
      "SELECT token, status FROM kdeps_runs WHERE number = ?",
      this.number,
    );
    if (token === this.#token) return undefined;
    return status === "cancelled" ? "cancelled" : "lost";
  }

  abort(loss: Loss): void {
    if (this.isHeld) this.#controller.abort(loss);
  }

  #end(work: (tables: Tables) => void): Promise<void> {
    return this.#write(work, true);
  }

  /** Writes at once if it can. Otherwise it waits in line, so that no write overtakes an earlier one. */
  async #write<T>(work: (tables: Tables) => T, endsLease = false): Promise<T> {
    const attempt = (): T => this.#writeNow(work, endsLease);
    try {
      if (!this.#lastWaiting) return attempt();
    } catch (error) {
      if (!(error instanceof StoreLocked)) throw error;
    }
    const later = (): Promise<T> => whenUnlocked(attempt);
    const waiting = (this.#lastWaiting ?? Promise.resolve()).then(later, later);
    this.#lastWaiting = waiting;
    try {
      return await waiting;
    } finally {
      if (this.#lastWaiting === waiting) this.#lastWaiting = undefined;
    }
  }

  #writeNow<T>(work: (tables: Tables) => T, endsLease: boolean): T {
    if (!this.signal.aborted) {
      const outcome = this.#file.writeNow((tables) => this.lossIn(tables) ?? { result: work(tables) });
      if (typeof outcome === "object") {
        this.#hasEnded = endsLease;
        return outcome.result;
      }
      // Outside the transaction, since those who listen to the signal may use the store.
      this.#controller.abort(outcome);
    }
    const reason = this.signal.reason === "cancelled" ? "it was cancelled" : "this worker no longer holds it";
    throw new UserError(`Cannot write to the run ${this.run.id}: ${reason}`);
  }
}
