// What the tests of the run stores share: runs, rows and questions to store, and a worker that a test steers by hand.
import { randomUUID } from "node:crypto";
import { hasEnded } from "../../src/store/runs/run-store.ts";
import { eventually } from "../support/sandbox.ts";

export const HOUR = 3_600_000;
export const LIMITS = { concurrency: 8, maxQueued: 1000, keepMs: HOUR };

export const newRun = (extra = {}) => ({ id: randomUUID(), entry: "work", start: "{}", ...extra });

export const stepRow = (seq, extra = {}) => ({
  seq,
  step: {
    path: `step${seq}`,
    action: "exec",
    hasFailed: false,
    endedAt: 1000 + seq,
    durationMs: 5,
    ...extra,
  },
  content: `result ${seq}`,
});

export const question = (id, expiresAt = Date.now() + HOUR) => ({
  id,
  path: `ask/${id}`,
  message: "May I?",
  data: '{"sum":3}',
  expiresAt,
});

export const everySecond = (extra = {}) => ({
  entry: "tick",
  cron: "* * * * * *",
  timezone: "UTC",
  start: "defaults",
  ...extra,
});

/** Adds a run, and gives its id. */
export async function added(store, extra) {
  return (await store.add(newRun(extra))).id;
}

export const statusOf = async (store, id) => (await store.summary(id))?.status;

export const ended = (store, id) =>
  eventually(async () => hasEnded(await statusOf(store, id)), "the run's end");

export const runsIn = async (store, filter = {}) => (await store.list({ limit: 1000, ...filter })).runs;

/** A worker that ends each run at once. `ids` are those that it was given. */
export function finishing(store, order = {}) {
  const ids = [];
  const worker = store.work({
    ...order,
    async perform(lease) {
      ids.push(lease.run.id);
      // The store may be closed meanwhile, and `perform` must not reject.
      await lease.finish({ status: "succeeded" }).catch(() => {});
    },
  });
  return { ids, stopTaking: () => worker.stopTaking() };
}

/**
 * A worker that keeps each lease until the test ends the lease or calls its `leave()`, or the lease's signal aborts.
 * `next()` gives the leases one by one.
 */
export function holding(store, order = {}) {
  const leases = [];
  let given = 0;
  const worker = store.work({
    ...order,
    perform: (lease) =>
      new Promise((leave) => {
        const { run, crashes, rows, signal } = lease;
        signal.addEventListener("abort", leave);
        leases.push({
          ...{ run, crashes, rows, signal, leave },
          append: (more) => lease.append(more),
          ask: (asked) => lease.ask(asked),
          suspend: (wakeAt, ids) => lease.suspend(wakeAt, ids).then(leave),
          putBack: (notBefore) => lease.putBack(notBefore).then(leave),
          finish: (ending) => lease.finish(ending).then(leave),
        });
      }),
  });
  return {
    leases,
    next: (limitMs) => {
      const index = given++;
      return eventually(() => leases[index], "a lease", limitMs);
    },
    stopTaking: () => worker.stopTaking(),
  };
}

/** Adds a run, and takes it with a `holding` worker. */
export async function taken(store, extra) {
  const id = await added(store, extra);
  const worker = holding(store);
  return { id, worker, lease: await worker.next() };
}
