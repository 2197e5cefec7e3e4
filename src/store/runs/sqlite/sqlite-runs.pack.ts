// Background runs in a SQLite file, which any number of agents and processes on one machine may share.
import type { Environment } from "../../../platform/io.ts";
import type { Tables } from "../../sqlite-store.pack.ts";
import type { RunStore } from "../run-store.ts";
import { Dispatcher, type DispatcherOptions } from "./dispatcher.ts";
import { admitRun, answerRun, cancelRun, retryRun, withdrawRun } from "./run-changes.ts";
import { checkCursor, countRuns, findRun, listRuns, locateRun } from "./run-records.ts";
import { RunsFile } from "./runs-file.ts";

/** `space` is the agent's name. The file is opened, or made, on first use. */
export function sqliteRuns(options: DispatcherOptions & { env: Readonly<Environment> }): RunStore {
  const { path, space, limits, env, log } = options;
  const file = new RunsFile(path, env, log);
  const dispatcher = new Dispatcher(file, options);

  /** What a caller is told has been done must outlive a power cut. */
  async function acknowledged<T>(change: (tables: Tables) => T): Promise<T> {
    const outcome = await file.write(change);
    dispatcher.lookSoon();
    await file.flush();
    return outcome;
  }

  return {
    async add(run) {
      const admission = await file.write((tables) => admitRun(tables, space, run, limits.maxQueued));
      // A repeat waits as well, since the first request may still be waiting for its flush.
      if (admission.outcome !== "stored" && admission.outcome !== "repeated") return admission;
      try {
        await file.flush();
      } catch (error) {
        if (admission.outcome === "stored") {
          await file.write((tables) => withdrawRun(tables, space, run.id)).catch(() => {});
        }
        throw error;
      }
      dispatcher.lookSoon();
      return admission;
    },
    find: (id) => file.read((tables) => findRun(tables, space, id)),
    summary: (id) => file.read((tables) => locateRun(tables, space, id)?.summary),
    async list(filter) {
      checkCursor(filter.cursor);
      return file.read((tables) => listRuns(tables, space, filter));
    },
    count: () =>
      file.read((tables) => ({
        queued: countRuns(tables, space, "queued"),
        running: countRuns(tables, space, "running"),
        waiting: countRuns(tables, space, "waiting"),
      })),
    answer: (id, approvalId, answer) =>
      acknowledged((tables) => answerRun(tables, space, id, approvalId, answer)),
    async cancel(id) {
      const change = await acknowledged((tables) => cancelRun(tables, space, id));
      if (change.outcome === "done") dispatcher.noticeCancelled(id);
      return change;
    },
    retry: (id) => acknowledged((tables) => retryRun(tables, space, id)),
    work: (order) => dispatcher.work(order),
    close() {
      dispatcher.close();
      return file.close();
    },
  };
}
