// Stores new runs, unless they repeat an earlier one or the queue is full.
import { randomUUID } from "node:crypto";
import { sha256Of } from "../../../platform/files/checksums.ts";
import type { Admission, NewRun, RunStatus } from "../run-store.ts";
import type { Session } from "./connections.ts";
import type { Queues } from "./queues.ts";
import { RUNS, takeLock } from "./tables.ts";

/** Up to this limit the queue is counted for each new run, under a lock, and the limit is exact. */
const LARGEST_EXACT_LIMIT = 1000;
/** With a larger limit, a count is reused for this long. What other replicas add meanwhile can then exceed the limit. */
const RECOUNT_MS = 1000;

const INSERT = `INSERT INTO ${RUNS} (space, id, entry, owner, start, once_key, fingerprint, job, created_at)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING RETURNING number`;

/** A hash, because an index refuses a long text. */
const keyOf = ({ entry, once }: NewRun): string | undefined =>
  once && sha256Of([Buffer.from(JSON.stringify([entry, once.key]))]);

/** Stores a run with its job, and gives its number. It gives undefined if the run's id or key is taken. */
export async function insertRun(queues: Queues, session: Session, run: NewRun): Promise<number | undefined> {
  const job = randomUUID();
  const [row] = await session.query<{ number: number }>(
    INSERT,
    ...[
      queues.space,
      run.id,
      run.entry,
      run.owner,
      run.start,
      keyOf(run),
      run.once?.fingerprint,
      job,
      Date.now(),
    ],
  );
  if (row) await queues.send(session, queues.ready, job, { run: row.number });
  return row?.number;
}

export function admitting(queues: Queues, maxQueued: number): (run: NewRun) => Promise<Admission> {
  const { space, connections } = queues;
  let estimate: { expiresAt: number; counted: Promise<number>; added: number } | undefined;

  async function countQueued({ query }: Session): Promise<number> {
    const [row] = await query<{ count: number }>(
      `SELECT count(*) FROM ${RUNS} WHERE space = $1 AND status = 'queued'`,
      space,
    );
    return row?.count ?? 0;
  }

  async function isFull(session: Session): Promise<boolean> {
    if (maxQueued <= LARGEST_EXACT_LIMIT) {
      await takeLock(session, space);
      return (await countQueued(session)) >= maxQueued;
    }
    if (!estimate || estimate.expiresAt < performance.now()) {
      estimate = { expiresAt: performance.now() + RECOUNT_MS, counted: countQueued(session), added: 0 };
      estimate.counted.catch(() => (estimate = undefined));
    }
    const current = estimate;
    return (await current.counted) + current.added++ >= maxQueued;
  }

  return (run) =>
    connections.transaction(async (session): Promise<Admission> => {
      const hasRoom = !(await isFull(session));
      // This repeats only if the earlier run with the same key is deleted between the insert and the search.
      for (;;) {
        if (hasRoom && (await insertRun(queues, session, run)) !== undefined)
          return { outcome: "stored", id: run.id, status: "queued" };
        const [earlier] = await session.query<{ id: string; status: RunStatus; fingerprint: string | null }>(
          `SELECT id, status, fingerprint FROM ${RUNS} WHERE space = $1 AND (id = $2 OR once_key = $3)`,
          ...[space, run.id, keyOf(run)],
        );
        if (earlier && earlier.fingerprint !== (run.once?.fingerprint ?? null))
          return { outcome: "key reused" };
        if (earlier) return { outcome: "repeated", id: earlier.id, status: earlier.status };
        if (!hasRoom) return { outcome: "queue full" };
      }
    });
}
