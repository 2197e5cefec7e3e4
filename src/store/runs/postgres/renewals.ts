// Keeps the leases that this process holds alive, and revokes those that it has lost.
import type { RunStatus } from "../run-store.ts";
import type { Connections } from "./connections.ts";
import type { PostgresLease } from "./lease.ts";
import type { Queues } from "./queues.ts";
import { RUNS } from "./tables.ts";

const CHECK_MS = 500;
const RENEW_MS = 1000;

export class Renewals {
  readonly #queues: Queues;
  readonly #connection: Connections;
  readonly #leases = new Set<PostgresLease>();
  #timer: NodeJS.Timeout | undefined;
  #isAsking = false;

  /** `connection` is used for nothing else, so that a renewal never waits behind the runs' own writes. */
  constructor(queues: Queues, connection: Connections) {
    this.#queues = queues;
    this.#connection = connection;
  }

  add(lease: PostgresLease): void {
    this.#leases.add(lease);
    this.#timer ??= setInterval(() => this.#check(), CHECK_MS).unref();
  }

  delete(lease: PostgresLease): void {
    this.#leases.delete(lease);
  }

  close(): Promise<void> {
    clearInterval(this.#timer);
    for (const lease of this.#leases) if (lease.state !== "over") lease.revoke();
    return this.#connection.close();
  }

  #check(): void {
    for (const lease of this.#leases) lease.revokeIfOverdue();
    const leases = [...this.#leases].filter(({ state }) => state !== "over");
    if (this.#isAsking || leases.length === 0) return;
    this.#isAsking = true;
    this.#renew(leases)
      // The next check tries again. If none succeeds, the leases become overdue.
      .catch(() => {})
      .finally(() => (this.#isAsking = false));
  }

  async #renew(leases: PostgresLease[]): Promise<void> {
    const { boss, ready } = this.#queues;
    const { db, query } = this.#connection;
    const askedAt = performance.now();
    const aging = new Set(leases.filter(({ renewedAt }) => askedAt - renewedAt > RENEW_MS));
    const jobs = [...aging].map(({ job }) => job);
    const renewed = new Set(jobs.length > 0 ? (await boss.touch(ready, jobs, { db })).settled : []);
    for (const lease of aging) if (renewed.has(lease.job.id)) lease.renewedAt = askedAt;

    const rows = await query<{ number: number; status: RunStatus; leases: number }>(
      `SELECT number, status, leases FROM ${RUNS} WHERE number = ANY ($1)`,
      leases.map(({ number }) => number),
    );
    const runs = new Map(rows.map((run) => [run.number, run]));
    // A lease that is being ended may have changed the run itself.
    for (const lease of leases.filter(({ state }) => state === "held")) {
      const run = runs.get(lease.number);
      const hasJob = !aging.has(lease) || renewed.has(lease.job.id);
      if (!hasJob || run?.status !== "running" || run.leases !== lease.count) lease.revoke(run?.status);
    }
  }
}
