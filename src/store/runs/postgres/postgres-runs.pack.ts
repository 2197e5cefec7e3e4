// Background runs in PostgreSQL, for replicas. pg-boss has the queue, the leases and the failover, and our tables
// beside its own have the runs.
import { setTimeout as sleep } from "node:timers/promises";
import type { Environment } from "../../../platform/io.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { RunLimits, RunStore } from "../run-store.ts";
import { admitting } from "./admission.ts";
import { answerRun, cancelRun, retryRun } from "./changes.ts";
import { type Connections, connectionsTo, storeError } from "./connections.ts";
import { Queues } from "./queues.ts";
import { countsOf, pageOf, readCursor, recordOf, summaryOf } from "./reading.ts";
import { Renewals } from "./renewals.ts";
import { PostgresWorker } from "./worker.ts";

export interface PostgresRunsOptions {
  url: string;
  /** The agent's name. Several agents can share a database. */
  space: string;
  limits: RunLimits;
  env: Readonly<Environment>;
  log: Logger;
}

const CONNECTIONS = 10;
/** Cancelling a statement takes up to 1.5 s more, so a call fails within 10 s. */
const TIMEOUT_MS = 8000;
/** Leaves time to try again on a new connection before a lease runs out. */
const RENEWAL_TIMEOUT_MS = 3000;
const CLOSE_MS = 1000;

/** Throws a `UserError` if the URL cannot be read. Nothing connects until it is needed. */
export function postgresRuns({ url, space, limits, env, log }: PostgresRunsOptions): RunStore {
  function connect(most: number, timeoutMs: number): Connections {
    try {
      return connectionsTo({ url, env, log, most, timeoutMs });
    } catch (error) {
      throw storeError(error);
    }
  }
  const queues = new Queues(connect(CONNECTIONS, TIMEOUT_MS), space, log);
  const renewals = new Renewals(queues, connect(1, RENEWAL_TIMEOUT_MS));
  const admit = admitting(queues, limits.maxQueued);
  const workers: PostgresWorker[] = [];

  const using = <T>(work: () => Promise<T>): Promise<T> =>
    queues
      .open()
      .then(work)
      .catch((error: unknown) => Promise.reject(storeError(error)));

  async function queueing<T>(work: () => Promise<T>): Promise<T> {
    const outcome = await using(work);
    for (const worker of workers) worker.nudge();
    return outcome;
  }

  return {
    add: (run) => queueing(() => admit(run)),
    find: (id) => using(() => recordOf(queues, id)),
    summary: (id) => using(() => summaryOf(queues, id)),
    async list(filter) {
      const before = readCursor(filter.cursor);
      return using(() => pageOf(queues, filter, before));
    },
    count: () => using(() => countsOf(queues)),
    answer: (id, approvalId, answer) => queueing(() => answerRun(queues, id, approvalId, answer)),
    cancel: (id) => using(() => cancelRun(queues, id)),
    retry: (id) => queueing(() => retryRun(queues, id)),
    work(order) {
      const worker = new PostgresWorker({ queues, renewals, limits, log }, order);
      workers.push(worker);
      return worker;
    },
    async close() {
      for (const worker of workers) worker.stopTaking();
      const tidied = Promise.all(workers.map(({ stopped }) => stopped)).then(() => queues.tidied());
      await Promise.race([tidied, sleep(CLOSE_MS, undefined, { ref: false })]);
      await Promise.all([renewals.close(), queues.close()]);
    },
  };
}
