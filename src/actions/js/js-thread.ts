// A worker thread in which `js` scripts run. templates/js-worker.cjs is what it runs.
import type { Worker } from "node:worker_threads";
import { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";
import { type Parcel, sizeOf } from "./js-values.ts";

export interface Job {
  actionId: string;
  script?: string;
  /** A file's URL. */
  file?: string;
  input: Parcel;
}

export interface Task {
  job: Job;
  queuedAt: number;
  resolve(result: Parcel): void;
  reject(error: unknown): void;
}

type Message =
  /** The JSON of a result that holds no bytes. Text costs less to pass between threads than an object. */
  | string
  | { type: "ready" }
  | { type: "result"; result: Parcel }
  | { type: "failure"; error: string; isStillRunning: boolean }
  | { type: "printed"; text: string }
  | { type: "late"; error: string; actionId: string | undefined };

const LARGEST_RESULT = 64 * 1024 * 1024;

const sharedCounter = (): Int32Array => new Int32Array(new SharedArrayBuffer(4));

/**
 * Runs one job at a time. Waking a thread costs more than a short script does, so it is sent several jobs at once.
 * It claims each after the first just before it runs it, and until then the job can be taken back.
 */
export class Thread {
  isAlive = true;
  /** When it had started and could take a job, as `performance.now()` tells time. */
  readyAt = Number.POSITIVE_INFINITY;
  /** When its last job ended. */
  usedAt = 0;
  /** How many jobs it has finished since the pool last set this to 0. */
  finished = 0;
  /** The tasks that the thread was sent and has not answered, in order. */
  readonly tasks: Task[] = [];
  readonly #worker: Worker;
  readonly #log: Logger;
  readonly #onFree: (unstarted: Task[]) => void;
  /** How many printed texts the log has yet to take. The thread waits while there are too many. */
  readonly #unread = sharedCounter();
  /** Jobs that need a claim are numbered. This is the next number to claim, and only one side can move it past a job. */
  readonly #nextClaim = sharedCounter();
  #nextNumber = 0;

  /** `onFree` is called when it has no more tasks, or has ended. It gets those that must run elsewhere. */
  constructor({ environment, log }: AgentHost, onFree: (unstarted: Task[]) => void) {
    const { Worker } = process.getBuiltinModule("node:worker_threads");
    const source = readAsset("templates/js-worker.cjs").toString();
    const workerData = { unread: this.#unread, nextClaim: this.#nextClaim };
    let crash: string | undefined;
    this.#log = log;
    this.#onFree = onFree;
    this.#worker = new Worker(source, { eval: true, env: environment, execArgv: [], workerData })
      .on("message", (message: Message) => this.#receive(message))
      .on("error", (error) => (crash = messageOf(error)))
      // A crash is reported at "exit" and not at "error", since earlier results may arrive between the two.
      .on("exit", (code) => this.#die(crash ?? `the script exited with status ${code}`));
  }

  /** Only the first task may have attachments, since they are moved and so could not be taken back. */
  perform(tasks: Task[]): void {
    const jobs = tasks.map(({ job }) => job);
    this.tasks.push(...tasks);
    const attachments = jobs[0]?.input.attachments.map(({ buffer }) => buffer);
    this.#worker.postMessage({ jobs, number: this.#nextNumber }, attachments);
    this.#nextNumber = (this.#nextNumber + jobs.length - 1) | 0;
  }

  /** Removes and gives the tasks that it has not begun. */
  takeBack(): Task[] {
    const count = (this.#nextNumber - Atomics.exchange(this.#nextClaim, 0, this.#nextNumber)) | 0;
    return this.tasks.splice(this.tasks.length - count);
  }

  /** Ends the thread if the task may be running. Call `takeBack` first, so that no other task begins meanwhile. */
  stop(task: Task): void {
    // An earlier task is over, and its result is on its way.
    if (this.tasks.at(-1) !== task) return;
    this.tasks.pop();
    this.end();
    this.#onFree([]);
  }

  end(): void {
    this.isAlive = false;
    void this.#worker.terminate();
  }

  #receive(message: Message): void {
    if (typeof message === "string") {
      this.#succeed({ json: message, mark: "", attachments: [] });
      return;
    }
    switch (message.type) {
      case "ready":
        this.readyAt = performance.now();
        break;
      case "result":
        this.#succeed(message.result);
        break;
      case "failure":
        if (message.isStillRunning) this.end();
        this.#fail(message.error);
        break;
      case "printed":
        // Standard output is for the workflow's result, and the log masks secrets.
        this.#log.info(message.text);
        Atomics.sub(this.#unread, 0, 1);
        Atomics.notify(this.#unread, 0);
        break;
      case "late": {
        const script = message.actionId ? `The js script of "${message.actionId}"` : "A js script";
        this.#log.warn(`${script} failed in work that it did not await: ${message.error}`);
      }
    }
  }

  #succeed(result: Parcel): void {
    if (sizeOf(result) <= LARGEST_RESULT) this.#finish()?.resolve(result);
    else this.#fail("its result is over the limit of 64 MiB");
  }

  #fail(why: string): void {
    this.#finish()?.reject(new RunError(`js failed: ${why}`));
  }

  /** Gives the task that an outcome belongs to. */
  #finish(): Task | undefined {
    const task = this.tasks.shift();
    this.usedAt = performance.now();
    this.finished++;
    if (!this.isAlive || this.tasks.length === 0) this.#onFree(this.takeBack());
    return task;
  }

  #die(why: string): void {
    if (this.isAlive && this.tasks.length === 0) this.#log.warn(`A js thread ended between two runs: ${why}`);
    this.isAlive = false;
    const unstarted = this.takeBack();
    for (const { reject } of this.tasks.splice(0)) reject(new RunError(`js failed: ${why}`));
    this.#onFree(unstarted);
  }
}
