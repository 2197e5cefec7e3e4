// One agent's queues in pg-boss. A job only points at a row of ours, and counts only while that row names it. So a
// job that is left over does no harm: whoever fetches it throws it away.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { PgBoss } from "pg-boss";
import { sha256Of } from "../../../platform/files/checksums.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { Connections, Session } from "./connections.ts";
import { JournalWriter } from "./journal-writer.ts";
import { makeTables, RUNS, SCHEMA } from "./tables.ts";

/** The shortest that pg-boss allows. */
export const LEASE_SECONDS = 10;
/** How long discarded jobs gather, to be deleted by one statement. */
const GATHER_MS = 50;
const LARGEST_INTEGER = 2 ** 31 - 1;
/** pg-boss writes a time with a year of four digits. */
const LATEST_TIME = Date.UTC(9000, 0);

export interface RunJob {
  run: number;
}

/** A run's job. It is in the deferred queue if `due_at` is set, and else in the ready one. */
export interface JobPlace {
  job: string | null;
  due_at: number | null;
}

export class Queues {
  readonly boss: PgBoss;
  /** Runs that a worker may take. */
  readonly ready: string;
  /** Runs that go on later. They have a queue of their own, because a fetch steps over each job that is not due. */
  readonly deferred: string;
  /** The next tick of each schedule. */
  readonly ticks: string;
  readonly connections: Connections;
  readonly journal: JournalWriter;
  readonly space: string;
  #opening: Promise<void> | undefined;
  readonly #unwanted = new Map<string, string[]>();
  #discarding: Promise<void> | undefined;

  constructor(connections: Connections, space: string, log: Logger) {
    this.connections = connections;
    this.journal = new JournalWriter(connections);
    this.space = space;
    // An agent's name may hold characters that a queue's may not.
    const prefix = sha256Of([Buffer.from(space)]).slice(0, 24);
    this.ready = `${prefix}/ready`;
    this.deferred = `${prefix}/deferred`;
    this.ticks = `${prefix}/ticks`;
    this.boss = new PgBoss({
      db: connections.db,
      schema: SCHEMA,
      createSchema: false,
      schedule: false,
      // The worker calls `supervise` when a lease has run out. On a timer, each pass would count the whole queue.
      supervise: false,
      monitorIntervalSeconds: 1,
      monitorVacuum: false,
      reindex: false,
      registerInstance: false,
      openTelemetry: { enabled: false },
    });
    // These come from its own timers. Whatever stops them also stops the worker, which reports it.
    this.boss.on("error", (error) => log.debug(`pg-boss: ${error.message}`));
  }

  /** Makes what is missing in the database. After a failure, the next call tries again. */
  open(): Promise<void> {
    this.#opening ??= this.#setUp().catch(async (error: unknown) => {
      await this.boss.stop({ graceful: false });
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }

  async #setUp(): Promise<void> {
    await makeTables(this.connections);
    await this.boss.start();
    // pg-boss must never give a job up, however often it is lost and however long it waits.
    const options = {
      heartbeatSeconds: LEASE_SECONDS,
      retryLimit: LARGEST_INTEGER,
      retentionSeconds: LARGEST_INTEGER,
    };
    for (const name of [this.ready, this.deferred, this.ticks]) await this.boss.createQueue(name, options);
    // `createQueue` allows a job 14 days at most, after which a healthy worker would lose its run.
    await this.connections.query(
      `UPDATE ${SCHEMA}.queue SET expire_seconds = $2 WHERE name = $1 AND expire_seconds <> $2`,
      this.ready,
      LARGEST_INTEGER,
    );
  }

  /** Without `dueAt`, the job can be fetched at once. */
  async send({ db }: Session, queue: string, id: string, data: object, dueAt?: number): Promise<void> {
    const startAfter = dueAt === undefined ? {} : { startAfter: new Date(Math.min(dueAt, LATEST_TIME)) };
    await this.boss.send(queue, data, { id, db, ...startAfter });
  }

  /** Gives a run, whose row the transaction has locked, a new job. If `dueAt` has come, the run is `queued`. */
  async requeue(session: Session, run: number, status: "queued" | "waiting", dueAt = 0): Promise<void> {
    const job = randomUUID();
    const later = dueAt > Date.now() ? wholeTime(dueAt) : undefined;
    await session.query(
      `UPDATE ${RUNS} SET status = $2, job = $3, attempt = -1, due_at = $4 WHERE number = $1`,
      ...[run, later ? status : "queued", job, later],
    );
    await this.send(session, later ? this.deferred : this.ready, job, { run }, later);
  }

  /**
   * Deletes a job that its run has stopped naming, together with any others that gather meanwhile. Call it after the
   * commit: inside the transaction it could deadlock with a fetch, which locks the job first and the run second.
   */
  discard({ job, due_at }: JobPlace): void {
    if (!job) return;
    const queue = due_at === null ? this.ready : this.deferred;
    this.#unwanted.set(queue, [...(this.#unwanted.get(queue) ?? []), job]);
    this.#discarding ??= this.#deleteUnwanted();
  }

  async #deleteUnwanted(): Promise<void> {
    for (const queue of this.#unwanted.keys()) {
      await sleep(GATHER_MS);
      const jobs = this.#unwanted.get(queue) ?? [];
      this.#unwanted.delete(queue);
      await this.boss.deleteJob(queue, jobs).catch(() => {});
    }
    this.#discarding = undefined;
  }

  /** Resolves when the jobs that were discarded are gone. */
  async tidied(): Promise<void> {
    await this.#discarding;
  }

  async close(): Promise<void> {
    await this.connections.close();
    await this.#opening?.catch(() => {});
    await this.boss.stop({ graceful: false });
  }
}

/** A time as a `bigint` column can hold it. */
export function wholeTime(time: number): number {
  return Math.min(Math.ceil(time), Number.MAX_SAFE_INTEGER);
}
