// Shares `js` threads out among scripts. A thread takes as long to start as hundreds of short scripts take to run, so
// a script waits a moment for a busy thread, and the pool grows only while scripts keep waiting.
import type { AgentHost } from "../../engine/host.ts";
import { type Job, type Task, Thread } from "./js-thread.ts";
import type { Parcel } from "./js-values.ts";

/** How long scripts may wait before more threads are started for them. */
const PATIENCE_MS = 20;
/** A thread that finishes this many in that time runs short scripts, which more threads would not speed up. */
const BRISK_JOBS = 10;
/** A job with a larger input is sent to a thread by itself. */
const SMALL_INPUT = 16 * 1024;
const KEPT_IDLE = 4;
/** Threads beyond those that are kept end if they were not needed for this long. */
const SPARE_MS = 5000;

const isSmall = ({ job: { input } }: Task): boolean =>
  input.attachments.length === 0 && input.json.length <= SMALL_INPUT;

export function threadsOf(host: AgentHost): ThreadPool {
  return host.shared(
    `js ${host.plan.name}`,
    () => new ThreadPool(host),
    (pool) => pool.close(),
  );
}

/** It has no limit of its own, since the action waits for its turn before it comes here. */
class ThreadPool {
  readonly #host: AgentHost;
  /** This many threads are started with no wait. */
  readonly #atOnce = Math.min(KEPT_IDLE, process.getBuiltinModule("node:os").availableParallelism());
  /** The one that has been idle longest comes first. */
  readonly #idle: Thread[] = [];
  readonly #busy = new Set<Thread>();
  readonly #queue: Task[] = [];
  #growthTimer: NodeJS.Timeout | undefined;
  #spareTimer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(host: AgentHost) {
    this.#host = host;
  }

  perform(job: Job, signal: AbortSignal): Promise<Parcel> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const task: Task = { job, queuedAt: performance.now(), resolve, reject };
      // The signal is this call's own, so the listener need not be removed.
      signal.addEventListener("abort", () => this.#abort(task, signal.reason));
      this.#queue.push(task);
      this.#dispatch();
    });
  }

  /** Threads that are in use end when their work does. */
  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#spareTimer);
    if (!this.#hasWaiting()) {
      clearTimeout(this.#growthTimer);
      this.#growthTimer = undefined;
    }
    for (const thread of this.#idle.splice(0)) thread.end();
  }

  #dispatch(): void {
    while (this.#queue.length > 0 && (this.#idle.length > 0 || this.#busy.size < this.#atOnce))
      this.#startNext(
        Math.ceil(this.#queue.length / Math.max(this.#atOnce, this.#idle.length + this.#busy.size)),
      );
    if (!this.#growthTimer && this.#hasWaiting())
      this.#growthTimer = setTimeout(() => this.#grow(), PATIENCE_MS);
  }

  #hasWaiting(): boolean {
    return this.#queue.length > 0 || this.#busy.values().some(({ tasks }) => tasks.length > 1);
  }

  /** Gives up to `most` tasks from the front of the queue to an idle thread, or else to a new one. */
  #startNext(most: number): void {
    let count = 1;
    while (count < most && isSmall(this.#queue[count] as Task)) count++;
    const tasks = this.#queue.splice(0, count);
    let thread = this.#idle.pop();
    while (thread && !thread.isAlive) thread = this.#idle.pop();
    try {
      thread ??= this.#create();
    } catch (error) {
      for (const { reject } of tasks) reject(error);
      return;
    }
    this.#busy.add(thread);
    thread.perform(tasks);
  }

  #create(): Thread {
    const thread: Thread = new Thread(this.#host, (unstarted) => {
      this.#queue.unshift(...unstarted);
      this.#release(thread);
      this.#dispatch();
      if (this.#isClosed) this.close();
    });
    return thread;
  }

  #release(thread: Thread): void {
    if (this.#busy.delete(thread) && thread.isAlive) this.#idle.push(thread);
    if (this.#idle.length > KEPT_IDLE)
      this.#spareTimer ??= setTimeout(() => this.#endSpares(), SPARE_MS).unref();
  }

  /** A thread that was between two jobs is left with none. It sends no message then, so it is released here. */
  #takeBackFrom(thread: Thread): void {
    this.#queue.unshift(...thread.takeBack());
    if (thread.tasks.length === 0) this.#release(thread);
  }

  /** A thread cannot end in the middle of a call such as execSync, and the run must not wait for that. */
  #abort(task: Task, reason: unknown): void {
    task.reject(reason);
    const thread = this.#busy.values().find(({ tasks }) => tasks.includes(task));
    if (thread) this.#takeBackFrom(thread);
    const place = this.#queue.indexOf(task);
    if (place >= 0) this.#queue.splice(place, 1);
    else thread?.stop(task);
    this.#dispatch();
  }

  /** Frees the tasks that wait behind a slow one. Doubles the threads if they are slow, and not merely new. */
  #grow(): void {
    this.#growthTimer = undefined;
    const overdue = performance.now() - PATIENCE_MS;
    const isOverdue = (task: Task | undefined): boolean => task !== undefined && task.queuedAt <= overdue;
    const busy = [...this.#busy];
    for (const thread of busy) if (isOverdue(thread.tasks[1])) this.#takeBackFrom(thread);
    const isBrisk = busy.some(({ finished }) => finished >= BRISK_JOBS);
    for (const thread of [...busy, ...this.#idle]) thread.finished = 0;
    if (!isBrisk && busy.every(({ readyAt }) => readyAt <= overdue))
      for (let room = busy.length; room > 0 && isOverdue(this.#queue[0]); room--) this.#startNext(1);
    this.#dispatch();
  }

  #endSpares(): void {
    const unused = performance.now() - SPARE_MS;
    while (this.#idle.length > KEPT_IDLE && (this.#idle[0] as Thread).usedAt <= unused)
      this.#idle.shift()?.end();
    this.#spareTimer =
      this.#idle.length > KEPT_IDLE ? setTimeout(() => this.#endSpares(), SPARE_MS).unref() : undefined;
  }
}
