// The worker threads in which `js` scripts run. templates/js-worker.cjs is what each of them runs.
import type { Worker } from "node:worker_threads";
import { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { Value } from "../../language/values/values.ts";
import { readAsset } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";
import { Pool } from "../../platform/sharing/pool.ts";
import { fromParcel, type Parcel, sizeOf, toParcel } from "./js-values.ts";

interface Job {
  actionId: string;
  script?: string;
  /** A file's URL. */
  file?: string;
  input: Value;
}

type Message =
  | { type: "result"; result: Parcel }
  | { type: "failure"; error: string; isStillRunning: boolean }
  | { type: "printed"; text: string }
  | { type: "late"; error: string; actionId: string | undefined };

const LARGEST_RESULT = 64 * 1024 * 1024;

export function threadsOf(host: AgentHost): Pool<Thread> {
  const open = (): Pool<Thread> =>
    new Pool({
      create: () => new Thread(host),
      destroy: (thread) => thread.end(),
      isSound: ({ isAlive }) => isAlive,
      // The action waits for its turn before it asks for a thread.
      most: Number.POSITIVE_INFINITY,
      mostIdle: 4,
    });
  return host.shared(`js ${host.plan.name}`, open, (pool) => pool.close());
}

/** Runs one job at a time. */
class Thread {
  isAlive = true;
  readonly #worker: Worker;
  readonly #log: Logger;
  /** How many printed texts the log has yet to take. The thread waits while there are too many. */
  readonly #unread = new Int32Array(new SharedArrayBuffer(4));
  #current: { succeed(result: Parcel): void; fail(why: string): void } | undefined;

  constructor({ environment, log }: AgentHost) {
    const { Worker } = process.getBuiltinModule("node:worker_threads");
    const source = readAsset("templates/js-worker.cjs").toString();
    this.#log = log;
    this.#worker = new Worker(source, {
      eval: true,
      env: environment,
      execArgv: [],
      workerData: this.#unread,
    })
      .on("message", (message: Message) => this.#receive(message))
      .on("error", (error) => this.#die(messageOf(error)))
      .on("exit", (code) => this.#die(`the script exited with status ${code}`));
  }

  async perform(job: Job, signal: AbortSignal): Promise<Value> {
    const input = toParcel(job.input);
    const { promise, resolve, reject } = Promise.withResolvers<Parcel>();
    // A thread cannot end in the middle of a call such as execSync, and the run must not wait for that.
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    this.#current = { succeed: resolve, fail: (why) => reject(new RunError(`js failed: ${why}`)) };
    try {
      this.#worker.postMessage(
        { ...job, input },
        input.attachments.map(({ buffer }) => buffer),
      );
      const result = await promise;
      if (sizeOf(result) <= LARGEST_RESULT) return fromParcel(result);
      throw new RunError("js failed: its result is over the limit of 64 MiB");
    } finally {
      signal.removeEventListener("abort", abort);
      this.#current = undefined;
    }
  }

  end(): void {
    this.isAlive = false;
    void this.#worker.terminate();
  }

  #receive(message: Message): void {
    switch (message.type) {
      case "result":
        this.#current?.succeed(message.result);
        break;
      case "failure":
        if (message.isStillRunning) this.end();
        this.#current?.fail(message.error);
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

  #die(why: string): void {
    if (this.#current) this.#current.fail(why);
    else if (this.isAlive) this.#log.warn(`A js thread ended between two runs: ${why}`);
    this.isAlive = false;
  }
}
