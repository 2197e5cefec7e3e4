// What a worker does beside taking runs: it wakes those that are due, starts ticks, has pg-boss free the jobs of lost
// workers, and deletes old runs. One cheap statement tells which of these there is to do.
import { deleteRunsEndedBefore } from "./changes.ts";
import { LEASE_SECONDS, type Queues, type RunJob } from "./queues.ts";
import { RUNS, SCHEMA, TIMETABLE } from "./tables.ts";
import { fireTick } from "./timetable.ts";

const WOKEN_AT_ONCE = 100;

const OUTLOOK = `SELECT
  (SELECT min(due_at) FROM ${RUNS} WHERE space = $1) AS "wakeAt",
  (SELECT min(due_at) FROM ${TIMETABLE} WHERE space = $1) AS "tickAt",
  (SELECT min(ended_at) FROM ${RUNS} WHERE space = $1) AS "oldestEnd",
  EXISTS (SELECT FROM ${SCHEMA}.job WHERE name = $2 AND state = 'active'
    AND heartbeat_on < now() - interval '${LEASE_SECONDS} s') AS "hasLostLease"`;

interface Outlook {
  wakeAt: number | null;
  tickAt: number | null;
  oldestEnd: number | null;
  hasLostLease: boolean;
}

/** Gives the time at which there is next something to do, as far as is known. */
export async function doChores(queues: Queues, keepMs: number, startsTicks: () => boolean): Promise<number> {
  const { connections, boss, space, ready } = queues;
  const [outlook] = await connections.query<Outlook>(OUTLOOK, space, ready);
  const wakeAt = outlook?.wakeAt ?? Infinity;
  const tickAt = (startsTicks() ? outlook?.tickAt : null) ?? Infinity;
  // A job is due once both this machine's clock and the database's say so.
  const now = Date.now();
  if (outlook?.hasLostLease) await boss.supervise(ready);
  const hasWoken = wakeAt <= now && (await wakeDueRuns(queues));
  const hasTicked = tickAt <= now && startsTicks() && (await fireTick(queues));
  const keptSince = Math.floor(now - keepMs);
  if ((outlook?.oldestEnd ?? Infinity) < keptSince) await deleteRunsEndedBefore(queues, keptSince);
  return hasWoken || hasTicked ? now : Math.min(...[wakeAt, tickAt].filter((time) => time > now));
}

/** Moves some runs from the deferred queue to the ready one, and says whether any job was due. */
function wakeDueRuns({ connections, boss, deferred, ready }: Queues): Promise<boolean> {
  return connections.transaction(async ({ db, query }) => {
    const jobs = await boss.fetch<RunJob>(deferred, { db, batchSize: WOKEN_AT_ONCE });
    if (jobs.length === 0) return false;
    const ids = jobs.map(({ id }) => id);
    await boss.deleteJob(deferred, ids, { db });
    const woken = await query<{ number: number; job: string }>(
      `UPDATE ${RUNS} SET status = 'queued', due_at = NULL, job = gen_random_uuid()
      WHERE number = ANY ($1) AND job = ANY ($2) RETURNING number, job`,
      ...[jobs.map(({ data }) => data.run), ids],
    );
    const readyJobs = woken.map(({ number, job }) => ({ id: job, data: { run: number } }));
    if (readyJobs.length > 0) await boss.insert(ready, readyJobs, { db });
    return true;
  });
}
