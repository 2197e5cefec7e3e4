// Gathers the short jobs that arrive in one turn of the event loop, so that they share a transaction. It also makes
// them take turns with the child process, since a block must not see another block half done.
import { addAbortListener } from "node:events";
import { Pool } from "../../platform/sharing/pool.ts";
import type { ShortResult } from "../database.ts";
import type { Cell } from "./driver.pack.ts";
import type { ShortConnection, ShortJob } from "./short-connection.ts";

interface Waiting {
  job: ShortJob;
  signal: AbortSignal | undefined;
  resolve(outcomes: ShortResult<Cell>): void;
  reject(error: unknown): void;
}

export class ShortQueue {
  readonly #connection: ShortConnection;
  readonly #turns = new Pool({ create: () => ({}), destroy() {}, isSound: () => true, most: 1, mostIdle: 1 });
  #waiting: Waiting[] = [];
  /** How many pieces of work have the child process, or wait for it. */
  #childUsers = 0;
  #isStopped = false;

  constructor(connection: ShortConnection) {
    this.#connection = connection;
  }

  /** Settles after the commit. Only a job with a signal waits for the child process. */
  add(job: ShortJob, signal: AbortSignal | undefined): Promise<ShortResult<Cell>> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ job, signal, resolve, reject }) === 1) setImmediate(() => this.#flush());
    });
  }

  /** No short job runs during `work`. */
  async inTurn<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    this.#childUsers++;
    try {
      return await this.#turns.use(signal, work);
    } finally {
      this.#childUsers--;
    }
  }

  /** Declines every job from here on. */
  stop(): void {
    this.#isStopped = true;
    this.#connection.close();
  }

  #flush(): void {
    const batch = this.#waiting;
    this.#waiting = [];
    if (this.#childUsers === 0) this.#run(batch);
    else {
      for (const { signal, resolve } of batch) if (!signal) resolve("busy");
      const patient = batch.filter(({ signal }) => signal);
      if (patient.length > 0) void this.#runInTurn(patient);
    }
  }

  /** Only here can a job wait long enough for its timeout to pass. */
  async #runInTurn(batch: readonly Waiting[]): Promise<void> {
    const listening = batch.map(
      ({ signal, reject }) => signal && addAbortListener(signal, () => reject(signal.reason)),
    );
    await this.#turns.use(new AbortController().signal, async () => this.#run(batch));
    for (const listener of listening) listener?.[Symbol.dispose]();
  }

  #run(batch: readonly Waiting[]): void {
    const reads: Waiting[] = [];
    const writes: Waiting[] = [];
    for (const waiting of batch) {
      const { job, signal } = waiting;
      if (signal?.aborted) waiting.reject(signal.reason);
      else if (this.#isStopped) waiting.resolve("declined");
      else (job.statements.every(({ effect }) => effect === "read") ? reads : writes).push(waiting);
    }
    for (const group of [writes, reads]) {
      if (group.length === 0) continue;
      const jobs = group.map(({ job }) => job);
      const verdicts = this.#connection.run(jobs, group === writes);
      for (const [index, { resolve, reject }] of group.entries()) {
        const verdict = verdicts[index];
        if (verdict instanceof Error) reject(verdict);
        else resolve(verdict ?? "declined");
      }
    }
  }
}
