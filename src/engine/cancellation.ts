import { LONGEST_TIMER_MS } from "../platform/timers.ts";
import { RunError } from "./errors.ts";

type Listener = (reason: RunError) => void;

// How long an action that was told to stop may take over it.
const WIND_DOWN_MS = 2000;

/** A way to stop a run. An `AbortController` is costly, so one is made only when an action asks for the signal. */
export class Cancellation {
  #reason: RunError | undefined;
  #controller: AbortController | undefined;
  #listeners: Set<Listener> | undefined;

  get reason(): RunError | undefined {
    return this.#reason;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      // Parallel resources and concurrent items all listen to it.
      process.getBuiltinModule("node:events").setMaxListeners(0, this.#controller.signal);
      if (this.#reason) this.#controller.abort(this.#reason);
    }
    return this.#controller.signal;
  }

  cancel(why: string | RunError): void {
    if (this.#reason) return;
    const reason = typeof why === "string" ? new RunError(`cancelled: ${why}`, { code: "CANCELLED" }) : why;
    this.#reason = reason;
    this.#controller?.abort(reason);
    for (const listener of this.#listeners ?? []) listener(reason);
  }

  throwIfCancelled(): void {
    if (this.#reason) throw this.#reason;
  }

  /** Runs `work` with a cancellation of its own, which this one also sets off. */
  async within<T>(work: (inner: Cancellation) => Promise<T>): Promise<T> {
    const inner = new Cancellation();
    const forget = this.#listen((reason) => inner.cancel(reason));
    try {
      return await work(inner);
    } finally {
      forget();
    }
  }

  /** Waits, or rejects as soon as this is cancelled. */
  async sleep(ms: number): Promise<void> {
    for (let left = ms; left > 0; left -= LONGEST_TIMER_MS) {
      let forget = (): void => {};
      let timer: NodeJS.Timeout | undefined;
      await new Promise((resolve, reject) => {
        forget = this.#listen(reject);
        timer = setTimeout(resolve, Math.min(left, LONGEST_TIMER_MS));
      }).finally(() => {
        forget();
        clearTimeout(timer);
      });
    }
  }

  /** Runs `work` with a signal that aborts on cancellation, or after `ms` with `expired()` as its reason. */
  withDeadline<T>(
    ms: number,
    expired: () => RunError,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const controller = new AbortController();
      const abort = (reason: RunError): void => {
        if (controller.signal.aborted) return;
        clearTimeout(timer);
        timer = setTimeout(settle, WIND_DOWN_MS, reject, reason);
        controller.abort(reason);
      };
      const settle = <V>(outcome: (value: V) => void, value: V): void => {
        clearTimeout(timer);
        forget();
        outcome(value);
      };
      const fail = (error: unknown): void => {
        const { aborted, reason } = controller.signal;
        settle(reject, aborted && !(error instanceof RunError) ? reason : error);
      };

      const forget = this.#listen(abort);
      let timer = setTimeout(() => abort(expired()), Math.min(ms, LONGEST_TIMER_MS));
      try {
        work(controller.signal).then((value) => settle(resolve, value), fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  /** Throws if this is cancelled already. Gives the function that removes the listener. */
  #listen(listener: Listener): () => void {
    this.throwIfCancelled();
    this.#listeners ??= new Set();
    this.#listeners.add(listener);
    return () => this.#listeners?.delete(listener);
  }
}
