// Helps /ready and /metrics to query a database. A slow one must not hang them, and many requests must not overload it.

const FRESH_MS = 1000;
const TIMEOUT_MS = 2000;

/** Gives a function whose callers share one call of `work`, and for a second after that its outcome. */
export function sharedCheck<T>(work: () => Promise<T>): () => Promise<T> {
  let latest: Promise<T> | undefined;
  let staleAt = 0;
  return () => {
    if (latest && performance.now() < staleAt) return latest;
    staleAt = Number.POSITIVE_INFINITY;
    latest = work().finally(() => {
      staleAt = performance.now() + FRESH_MS;
    });
    return latest;
  };
}

/** Rejects after 2 s, even if `work` does not heed its signal. */
export async function inTime<T>(work: (signal: AbortSignal) => Promise<T> | T): Promise<T> {
  const controller = new AbortController();
  const { promise: late, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => {
    const error = new Error(`it did not answer within ${TIMEOUT_MS / 1000}s`);
    reject(error);
    controller.abort(error);
  }, TIMEOUT_MS);
  try {
    return await Promise.race([late, work(controller.signal)]);
  } finally {
    clearTimeout(timer);
  }
}
