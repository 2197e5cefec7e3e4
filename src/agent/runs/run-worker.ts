// Works on the background runs that the store hands to this process, and gives them back when it stops.
import { rm } from "node:fs/promises";
import type { Entrance, Supervisor } from "../../doors/door.ts";
import { isSuspension, problemsOf, type RunError } from "../../engine/errors.ts";
import { failureOf, type Reply } from "../../engine/reply.ts";
import type { Outcome } from "../../engine/run.ts";
import { toPortable } from "../../language/values/portable.ts";
import type { Value } from "../../language/values/values.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Ending, Lease, RunStore, Worker, WorkOrder } from "../../store/runs/run-store.ts";
import { RunJournal } from "./run-journal.ts";
import { readStart, traceOf } from "./stored-start.ts";

const MOST_CRASHES = 3;
const PUT_BACK_MS = 1000;

export class RunWorker implements Entrance {
  readonly #supervisor: Supervisor;
  readonly #worker: Worker;
  readonly #journals = new Set<RunJournal>();
  /** The id of the run that a command waits for. The command prints that run's failure, so it is not logged here. */
  readonly #commandsRun: string | undefined;
  #isStopping = false;
  #hasSuspect = false;

  constructor(supervisor: Supervisor, store: RunStore, order: Omit<WorkOrder, "perform">) {
    this.#supervisor = supervisor;
    this.#commandsRun = order.only;
    this.#worker = store.work({ ...order, perform: (lease) => this.#perform(lease) });
  }

  stopAccepting(): void {
    this.#isStopping = true;
    this.#worker.stopTaking();
    for (const journal of this.#journals) journal.drain();
  }

  turnAway(): void {
    for (const journal of this.#journals) journal.abandon();
  }

  /** The store belongs to the process, which closes it with its other connections. */
  close(): void {}

  async #perform(lease: Lease): Promise<void> {
    const { log } = this.#supervisor.agent.host;
    // A crash counts against every run in the process. So those on their last chance take turns, and only the one
    // that causes the crashes fails.
    const isSuspect = lease.crashes === MOST_CRASHES - 1;
    const mustWait = this.#isStopping || (isSuspect && this.#hasSuspect);
    if (isSuspect && !mustWait) this.#hasSuspect = true;
    this.#supervisor.beginWork();
    try {
      await (mustWait
        ? lease.putBack(Date.now() + (this.#isStopping ? 0 : PUT_BACK_MS))
        : this.#workInTrace(lease));
    } catch (error) {
      if (!isSuspension(error) && !lease.signal.aborted)
        log.error(`The run ${lease.run.id} will be taken up again: ${messageOf(error)}`);
    } finally {
      if (isSuspect && !mustWait) this.#hasSuspect = false;
      this.#supervisor.endWork();
    }
    if (lease.signal.reason === "lost")
      log.warn(`The run ${lease.run.id} stopped here, since its lease was lost`);
  }

  /** Each stretch of work on a run has a span of its own, and all of them are in one trace. */
  #workInTrace(lease: Lease): Promise<void> {
    const { tracer } = this.#supervisor.agent.host;
    if (!tracer) return this.#work(lease);
    const { id, entry, start } = lease.run;
    // Reading the start may be what crashes the process, and a run that has done so too often must get to fail.
    const from = (lease.crashes < MOST_CRASHES && traceOf(start)) || {};
    const attributes = {
      "kdeps.run.id": id,
      "kdeps.entry": entry,
      "kdeps.run.resumed": lease.rows.length > 0,
    };
    return tracer.within({ name: `process ${entry}`, kind: "consumer", attributes, from, traceKey: id }, () =>
      this.#work(lease),
    );
  }

  async #work(lease: Lease): Promise<void> {
    const journal = new RunJournal(lease, this.#supervisor.agent.host);
    this.#journals.add(journal);
    try {
      const ending = await this.#run(lease, journal);
      const { suspension } = journal;
      if (lease.signal.aborted) return;
      if (ending) await journal.persistently(() => lease.finish(ending));
      else if (suspension)
        await journal.persistently(() => lease.suspend(suspension.wakeAt, suspension.approvalIds));
      this.#report(lease, ending);
    } finally {
      this.#journals.delete(journal);
    }
  }

  /** Undefined if the run has not ended. */
  async #run(
    { run: { id, entry: name, start: stored }, crashes, signal }: Lease,
    journal: RunJournal,
  ): Promise<Ending | undefined> {
    const { agent } = this.#supervisor;
    const { host } = agent;
    const entry = host.plan.entries?.find((each) => each.name === name);
    if (!entry)
      return failed("ENTRY_GONE", `The entry "${name}" is gone from this version of "${host.plan.name}"`);
    if (crashes >= MOST_CRASHES)
      return failed(
        "CRASHED",
        `The process ended ${MOST_CRASHES} times in a row while this run was at the same step`,
      );
    let uploads: string | undefined;
    try {
      const start = await readStart(stored, () => {
        uploads ??= host.statePath(`run-uploads/${id}`);
        return uploads;
      });
      const { cancellation } = journal;
      const outcome = await agent.start({ ...start, entry, cancellation, background: { id, journal } })
        .result;
      return outcome.error && cancellation.reason ? undefined : this.#endingOf(outcome, journal);
    } finally {
      // Whoever has taken the lease may be reading the same files.
      if (uploads && signal.reason !== "lost") await rm(uploads, { recursive: true, force: true });
    }
  }

  #endingOf({ reply, error }: Outcome, journal: RunJournal): Ending {
    const { secrets } = this.#supervisor.agent.host;
    if (error) {
      const code = error.publicCode ?? error.code ?? "RUN_FAILED";
      return { ...failed(code, secrets.redact(explain(error))), retryFrom: journal.originOf(error) };
    }
    let result: string;
    try {
      result = toPortable(reply as unknown as Value);
    } catch (cause) {
      return failed("RUN_FAILED", `The result is too large or too deep to keep: ${messageOf(cause)}`);
    }
    if (reply.success) return { status: "succeeded", result };
    const { code, message } = failureOf(reply as Reply);
    return { ...failed(code, secrets.redact(message)), result };
  }

  #report({ run: { id, entry } }: Lease, ending: Ending | undefined): void {
    const { log, tracer } = this.#supervisor.agent.host;
    if (ending?.error) tracer?.current?.fail(ending.error.code);
    if (ending?.error && id !== this.#commandsRun)
      log.error(`The run ${id} of "${entry}" failed: ${ending.error.message}`);
    else log.debug(`The run ${id} of "${entry}" ${ending?.status ?? "goes on later"}`);
  }
}

function failed(code: string, message: string): Ending {
  return { status: "failed", error: { code, message } };
}

function explain(error: RunError): string {
  return [error.describe(), ...problemsOf(error)].join("\n");
}
