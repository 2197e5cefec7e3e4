// Schedules. Each has one deferred job, for its next tick, and whoever fetches that job sends the one after it.
// pg-boss's own `schedule` is not used: it leaves out a time that the clocks skip, such as 02:30 on a night in spring.
import { randomUUID } from "node:crypto";
import { nextTick } from "../cron.pack.ts";
import type { Schedule } from "../run-store.ts";
import { insertRun } from "./admission.ts";
import type { Queues } from "./queues.ts";
import { RUNS, TIMETABLE, takeLock } from "./tables.ts";

/** A schedule whose times are unchanged keeps its next tick, so one that was missed is still due. */
export function storeSchedules(queues: Queues, schedules: readonly Schedule[]): Promise<void> {
  const { space, connections, ticks } = queues;
  return connections.transaction(async (session) => {
    await takeLock(session, ticks);
    const entries = schedules.map(({ entry }) => entry);
    await session.query(`DELETE FROM ${TIMETABLE} WHERE space = $1 AND entry <> ALL ($2)`, space, entries);
    for (const { entry, cron, timezone, start } of schedules) {
      const kept = await session.query(
        `UPDATE ${TIMETABLE} SET start = $5 WHERE (space, entry, cron, timezone) = ($1, $2, $3, $4) RETURNING entry`,
        ...[space, entry, cron, timezone, start],
      );
      if (kept.length > 0) continue;
      const [job, dueAt] = [randomUUID(), nextTick(cron, timezone, Date.now())];
      await session.query(
        `INSERT INTO ${TIMETABLE} VALUES ($1, $2, $3, $4, $5, $6, $7)
        ON CONFLICT (space, entry) DO UPDATE SET cron = $3, timezone = $4, start = $5, job = $6, due_at = $7`,
        ...[space, entry, cron, timezone, start, job, dueAt],
      );
      await queues.send(session, ticks, job, { entry }, dueAt);
    }
  });
}

/** Starts the run of one tick that is due, and says whether there was such a tick. All of it happens, or none. */
export function fireTick(queues: Queues): Promise<boolean> {
  const { space, connections, boss, ticks } = queues;
  return connections.transaction(async (session) => {
    const { db, query } = session;
    const [tick] = await boss.fetch(ticks, { db });
    if (!tick) return false;
    await boss.deleteJob(ticks, tick.id, { db });
    const [schedule] = await query<Schedule & { due_at: number; isBusy: boolean }>(
      `SELECT entry, cron, timezone, start, due_at,
        EXISTS (SELECT FROM ${RUNS} WHERE number = last_run AND ended_at IS NULL) AS "isBusy"
      FROM ${TIMETABLE} WHERE space = $1 AND job = $2 FOR UPDATE`,
      ...[space, tick.id],
    );
    if (!schedule) return true;
    const { entry, cron, timezone, start, isBusy, due_at } = schedule;
    const run = isBusy ? undefined : await insertRun(queues, session, { id: randomUUID(), entry, start });
    // Counting from now makes all missed ticks one. If this machine's clock is behind, the tick must not come again.
    const [job, dueAt] = [randomUUID(), nextTick(cron, timezone, Math.max(Date.now(), due_at))];
    await query(
      `UPDATE ${TIMETABLE} SET job = $3, due_at = $4, last_run = coalesce($5, last_run) WHERE space = $1 AND entry = $2`,
      ...[space, entry, job, dueAt, run],
    );
    await queues.send(session, ticks, job, { entry }, dueAt);
    return true;
  });
}
