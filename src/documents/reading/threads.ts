// Parses documents in worker threads, so that a large one keeps no request waiting and can be stopped at its deadline.
import { availableParallelism } from "node:os";
import { startPackThread } from "../../platform/bundle/pack-thread.ts";
import { codeOf, messageOf, UserError } from "../../platform/errors.ts";
import { Pool } from "../../platform/sharing/pool.ts";
import type { Job, Parsed } from "./parse.pack.ts";
import type { Answer } from "./thread.pack.ts";

class ReadingThread {
  isAlive = true;
  #current: PromiseWithResolvers<Answer> | undefined;
  readonly #worker = startPackThread("documents/reading/thread", undefined)
    .on("message", (answer: Answer) => this.#current?.resolve(answer))
    .on("error", (error) =>
      this.#die(
        codeOf(error) === "ERR_WORKER_OUT_OF_MEMORY"
          ? "it needs more memory than a thread may have"
          : messageOf(error),
      ),
    )
    .on("exit", () => this.#die("its thread ended"));

  async parse(job: Job): Promise<Parsed> {
    this.#current = Promise.withResolvers();
    // Only a thread that is at work keeps the process alive.
    this.#worker.ref();
    this.#worker.postMessage(job);
    const answer = await this.#current.promise.finally(() => {
      this.#current = undefined;
      this.#worker.unref();
    });
    if ("parsed" in answer) return answer.parsed;
    throw new UserError(answer.message, { hint: answer.hint });
  }

  end(): void {
    this.#die("it was stopped");
    void this.#worker.terminate();
  }

  #die(why: string): void {
    this.isAlive = false;
    this.#current?.reject(new UserError(`Cannot read the document: ${why}`));
  }
}

const threads = new Pool<ReadingThread>({
  create: () => new ReadingThread(),
  destroy: (thread) => thread.end(),
  isSound: ({ isAlive }) => isAlive,
  // With two at least, one large document does not hold up all the others.
  most: Math.min(Math.max(availableParallelism(), 2), 4),
  mostIdle: 4,
  idleMs: 30_000,
});

export async function parseInThread(job: Job, signal: AbortSignal): Promise<Parsed> {
  try {
    return await threads.use(signal, (thread) => thread.parse(job));
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  }
}
