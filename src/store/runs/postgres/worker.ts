// Takes runs from pg-boss while there is room for them. It polls, which works through any pooler, and this process's
// own changes wake it at once.
import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "pg-boss";
import { messageOf } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { RunLimits, Worker, WorkOrder } from "../run-store.ts";
import { doChores } from "./chores.ts";
import { storeError } from "./connections.ts";
import { PostgresLease, type TakenRun } from "./lease.ts";
import type { Queues, RunJob } from "./queues.ts";
import type { Renewals } from "./renewals.ts";
import { RUNS } from "./tables.ts";
import { storeSchedules } from "./timetable.ts";

const POLL_MS = 250;
const RETRY_MS = 1000;
const HIGHEST_PRIORITY = 2 ** 31 - 1;

// The test of `attempt` turns away a worker that fetched the job, was paused past its lease, and only then got here.
const TAKE = `UPDATE ${RUNS} SET status = 'running', attempt = fetched.attempt, leases = leases + 1, crashes = crashes + 1
FROM unnest($1::bigint[], $2::uuid[], $3::integer[]) AS fetched (run, job, attempt)
WHERE number = ANY ($1) AND number = fetched.run AND runs.job = fetched.job AND runs.attempt < fetched.attempt
RETURNING runs.job, number, id, entry, start, owner, leases, crashes - 1 AS crashes`;

export interface WorkerParts {
  queues: Queues;
  renewals: Renewals;
  limits: RunLimits;
  log: Logger;
}

export class PostgresWorker implements Worker {
  /** Resolves after `stopTaking`, once any run that was fetched meanwhile has been given back. */
  readonly stopped: Promise<void>;
  readonly #parts: WorkerParts;
  readonly #order: WorkOrder;
  #isTaking = true;
  #busy = 0;
  #choresAt = 0;
  #isNudged = false;
  #endPause: (() => void) | undefined;

  constructor(parts: WorkerParts, order: WorkOrder) {
    this.#parts = parts;
    this.#order = order;
    this.stopped = this.#work();
  }

  stopTaking(): void {
    this.#isTaking = false;
    this.nudge();
  }

  /** Has the worker look for runs without waiting for its next poll. */
  nudge(): void {
    this.#isNudged = true;
    this.#endPause?.();
  }

  async #work(): Promise<void> {
    const { queues, limits, log } = this.#parts;
    let unstored = this.#order.schedules;
    let lastProblem: string | undefined;
    const startsTicks = (): boolean => this.#isTaking && this.#order.schedules !== undefined;
    while (this.#isTaking) {
      try {
        await queues.open();
        if (unstored) await storeSchedules(queues, unstored);
        unstored = undefined;
        // The second test is for a clock that has been set back.
        if (this.#choresAt <= Date.now() || this.#choresAt > Date.now() + POLL_MS)
          this.#choresAt = Math.min(await doChores(queues, limits.keepMs, startsTicks), Date.now() + POLL_MS);
        this.#isNudged = false;
        await this.#takeRuns();
        if (lastProblem) log.info("The database of background runs can be used again");
        lastProblem = undefined;
        if (!this.#isNudged) await this.#pause(Math.min(this.#choresAt - Date.now(), POLL_MS));
      } catch (error) {
        const { message, hint = "" } = storeError(error);
        if (this.#isTaking && message !== lastProblem) log.warn(`${message}. Trying again. ${hint}`.trim());
        lastProblem = message;
        await this.#pause(RETRY_MS);
      }
    }
  }

  async #pause(ms: number): Promise<void> {
    if (!this.#isTaking) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#endPause = resolve;
      timer = setTimeout(resolve, Math.max(ms, 0));
    });
    clearTimeout(timer);
  }

  async #takeRuns(): Promise<void> {
    const { queues, limits } = this.#parts;
    const room = limits.concurrency - this.#busy;
    if (room <= 0 || !this.#isTaking) return;
    const askedAt = performance.now();
    const { only } = this.#order;
    const jobs =
      only === undefined
        ? await queues.boss.fetch<RunJob>(queues.ready, { batchSize: room })
        : await this.#fetchJobOf(only);
    if (jobs.length === 0) return;
    const rows = await queues.connections.query<TakenRun & { job: string }>(
      TAKE,
      jobs.map(({ data }) => data.run),
      jobs.map(({ id }) => id),
      jobs.map(({ retryCount }) => retryCount),
    );
    const taken = new Map(rows.map(({ job, ...run }) => [job, run]));
    const leases = jobs
      .flatMap((job) => {
        const run = taken.get(job.id);
        return run ? new PostgresLease(queues, run, job, askedAt) : [];
      })
      .sort((a, b) => a.number - b.number);
    if (this.#isTaking) for (const lease of leases) void this.#perform(lease);
    else await Promise.all(leases.map((lease) => lease.putBack(0)));

    const outdated = jobs.filter(({ id }) => !taken.has(id));
    if (outdated.length === 0) return;
    // Given whole jobs and not ids, pg-boss leaves alone any that a later attempt holds.
    await queues.boss.deleteJob(queues.ready, outdated);
    this.nudge();
  }

  /** pg-boss cannot fetch a job by its id. It can by priority, so the job is given one that no other has. */
  async #fetchJobOf(id: string): Promise<Job<RunJob>[]> {
    const { boss, connections, ready, space } = this.#parts.queues;
    const [run] = await connections.query<{ number: number; job: string }>(
      `SELECT number, job FROM ${RUNS} WHERE space = $1 AND id = $2 AND job IS NOT NULL AND due_at IS NULL`,
      ...[space, id],
    );
    if (!run) return [];
    const priority = 1 + (run.number % HIGHEST_PRIORITY);
    await boss.update({ name: ready, options: { id: run.job, priority } });
    return boss.fetch<RunJob>(ready, { minPriority: priority, maxPriority: priority });
  }

  async #perform(lease: PostgresLease): Promise<void> {
    const { renewals, log } = this.#parts;
    this.#busy++;
    renewals.add(lease);
    while (!lease.signal.aborted) {
      try {
        await lease.readJournal();
        break;
      } catch (error) {
        log.warn(`Cannot read the journal of the run ${lease.run.id}: ${messageOf(error)}`);
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
    if (!lease.signal.aborted) await this.#order.perform(lease);
    renewals.delete(lease);
    this.#busy--;
    this.nudge();
  }
}
