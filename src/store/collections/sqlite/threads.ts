// The worker threads that serve all of a process's collections in SQLite. thread.pack.ts is what each of them runs.
import { setMaxListeners } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Worker } from "node:worker_threads";
import { chooseSqlite, type SqliteChoice } from "../../../databases/sqlite/driver.pack.ts";
import { startPackThread } from "../../../platform/bundle/pack-thread.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import type { Environment } from "../../../platform/io.ts";
import { IdleTable } from "../../../platform/sharing/idle-table.ts";
import { unlessCancelled } from "../../../platform/sharing/once.ts";
import { Pool } from "../../../platform/sharing/pool.ts";
import {
  CANCELLED,
  type Job,
  type Reply,
  type Request,
  STOPPING,
  type ThreadData,
  WANTED,
} from "./messages.ts";
import type { PassageRow } from "./rows.ts";

const MOST_THREADS = 4;
const MOST_IDLE_FILES = 256;
const IDLE_MS = 60_000;
/** The event loop gets a turn after copying this many passages to a thread. */
const SLICE = 250;

interface StoreFile {
  /** Settles when the last job in its queue has. */
  queue: Promise<unknown>;
  /** A job has succeeded, so the tables are made and migrated. */
  isReady: boolean;
}

export class CollectionThreads {
  readonly #pool: Pool<Thread>;
  readonly #threads = new Set<Thread>();
  readonly #files = new IdleTable<StoreFile>({ close() {}, mostIdle: MOST_IDLE_FILES, idleMs: IDLE_MS });
  /** The pool ends a thread whose signal aborts, so it is given this one and not a run's. */
  readonly #stopping = new AbortController();

  constructor(env: Readonly<Environment>, sqlite: SqliteChoice = chooseSqlite(env)) {
    setMaxListeners(Infinity, this.#stopping.signal);
    this.#pool = new Pool({
      create: () => {
        const thread = new Thread(env, sqlite);
        this.#threads.add(thread);
        void thread.ended.then(() => this.#threads.delete(thread));
        return thread;
      },
      destroy: (thread) => thread.end(),
      isSound: ({ isAlive }) => isAlive,
      most: MOST_THREADS,
      mostIdle: MOST_THREADS,
      idleMs: IDLE_MS,
      leastIdle: 1,
    });
  }

  /** An abort ends the wait at once. The thread then rolls back, unless it was just committing. */
  perform(job: Job, passages: Iterable<PassageRow>, signal: AbortSignal): Promise<unknown> {
    const run = (): Promise<unknown> => {
      signal.throwIfAborted();
      return this.#pool.use(this.#stopping.signal, (thread) => thread.perform(job, passages, signal));
    };
    const create = (): StoreFile => ({ queue: Promise.resolve(), isReady: false });
    const done = this.#files.use(job.path, create, async (file) => {
      // Reads run side by side. Writes queue here, where they hold no thread and cannot time out on each other's lock.
      if ("read" in job && file.isReady) return run();
      const turn = file.queue.then(run).then((result) => {
        file.isReady = true;
        return result;
      });
      file.queue = turn.then(ignore, ignore);
      return turn;
    });
    return unlessCancelled(done, signal);
  }

  async close(): Promise<void> {
    this.#stopping.abort(new UserError("Cannot use a collection: the agent is stopping"));
    this.#pool.close();
    await Promise.all([this.#files.close(), ...Array.from(this.#threads, ({ ended }) => ended)]);
  }
}

function ignore(): void {}

class Thread {
  isAlive = true;
  readonly ended: Promise<void>;
  readonly #worker: Worker;
  readonly #state = new Int32Array(new SharedArrayBuffer(4));
  #reply: PromiseWithResolvers<Reply> | undefined;

  constructor(env: Readonly<Environment>, sqlite: SqliteChoice) {
    const data: ThreadData = { env: { ...env }, sqlite, state: this.#state };
    this.#worker = startPackThread("store/collections/sqlite/thread", data)
      .on("message", (reply: Reply) => this.#reply?.resolve(reply))
      .on("error", (error) => this.#die(messageOf(error)));
    this.ended = new Promise<void>((resolve) => this.#worker.once("exit", () => resolve())).then(() =>
      this.#die("it was ended"),
    );
  }

  async perform(job: Job, passages: Iterable<PassageRow>, signal: AbortSignal): Promise<unknown> {
    signal.throwIfAborted();
    const cancel = (): void => void Atomics.compareExchange(this.#state, 0, WANTED, CANCELLED);
    Atomics.compareExchange(this.#state, 0, CANCELLED, WANTED);
    signal.addEventListener("abort", cancel);
    this.#reply = Promise.withResolvers();
    try {
      await this.#send(job, passages, signal);
      const reply = await this.#reply.promise;
      if ("error" in reply) throw new UserError(reply.error, { hint: reply.hint });
      return reply.result;
    } finally {
      signal.removeEventListener("abort", cancel);
    }
  }

  /** It is asked to end, since terminating a thread in the middle of a call into SQLite can crash the process. */
  end(): void {
    this.isAlive = false;
    Atomics.store(this.#state, 0, STOPPING);
    this.#post("close");
  }

  async #send(job: Job, passages: Iterable<PassageRow>, signal: AbortSignal): Promise<void> {
    try {
      let slice: PassageRow[] = [];
      for (const passage of passages) {
        if (slice.push(passage) < SLICE) continue;
        this.#post({ slice });
        slice = [];
        await nextTurn();
        signal.throwIfAborted();
      }
      if (slice.length > 0) this.#post({ slice });
      this.#post({ job });
    } catch (error) {
      // The slices that it has must not become part of its next job.
      this.end();
      throw error;
    }
  }

  #post(request: Request): void {
    this.#worker.postMessage(request);
  }

  #die(why: string): void {
    this.isAlive = false;
    this.#reply?.resolve({ error: `The thread that serves collections stopped: ${why}`, hint: undefined });
  }
}
