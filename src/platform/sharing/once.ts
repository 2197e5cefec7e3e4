// Work that several runs wait for together, such as installing packages or loading a model.

/** Waits for `work`, but rejects as soon as `signal` aborts. The work itself goes on, since other runs may share it. */
export function unlessCancelled<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Does work once for each key. Callers that come meanwhile wait for it, and after a failure the next tries again. */
export class Once<T> {
  readonly #started = new Map<unknown, Promise<T>>();

  run(key: unknown, work: () => Promise<T>): Promise<T> {
    let started = this.#started.get(key);
    if (!started) {
      started = work();
      this.#started.set(key, started);
      started.catch(() => this.#started.delete(key));
    }
    return started;
  }

  forget(key: unknown): void {
    this.#started.delete(key);
  }
}
