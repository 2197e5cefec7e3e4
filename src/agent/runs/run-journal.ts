// The journal of one background run, for as long as this process holds its lease.
import { Cancellation } from "../../engine/cancellation.ts";
import { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import type { ApprovalRequest, Journal, JournalledStep, Place } from "../../engine/journal.ts";
import { stepIdOf } from "../../engine/step-id.ts";
import type { Replay } from "../../language/scope.ts";
import { toPortable } from "../../language/values/portable.ts";
import type { Value } from "../../language/values/values.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Answer, JournalRow, Lease } from "../../store/runs/run-store.ts";
import type { RunStores } from "../../store/state.ts";
import { Activity, type Suspension, withAncestors } from "./activity.ts";
import { Readings } from "./readings.ts";
import { ReplayOrder } from "./replay-order.ts";
import { readOutcome, type StepOutcome, writeOutcome } from "./stored-outcome.ts";

/** How often a run that has other work in hand looks for the answer to an approval. */
const APPROVAL_POLL_MS = 1000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;

export class RunJournal implements Journal {
  readonly cancellation: Cancellation = new Cancellation();
  /** Set when the run was unwound in order to go on later. */
  suspension: Suspension | undefined;
  readonly isResumed: boolean;
  readonly #lease: Lease;
  readonly #host: AgentHost;
  readonly #finished = new Map<string, JournalRow>();
  readonly #readings: Readings;
  readonly #order = new ReplayOrder();
  readonly #activity = new Activity((suspension) => this.#suspend(suspension));
  /** Finished steps that are being gone through again for the sake of the resources that they ran. */
  readonly #revisited = new Set<string>();
  readonly #failures = new WeakMap<Error, number>();
  #nextSeq: number;
  /** Resolves when all rows so far are stored. */
  #saved: Promise<unknown> = Promise.resolve();
  #isAbandoned = false;

  constructor(lease: Lease, host: AgentHost) {
    const { rows, signal } = lease;
    this.#lease = lease;
    this.#host = host;
    this.isResumed = rows.length > 0;
    for (const row of rows) if (row.step) this.#finished.set(row.step.path, row);
    this.#nextSeq = (rows.at(-1)?.seq ?? 0) + 1;
    const contents = rows.flatMap(({ step, content }) => (step ? [] : content));
    this.#readings = new Readings(contents, () => void this.#save());
    const stop = (): void =>
      this.cancellation.cancel(signal.reason === "cancelled" ? "the run was cancelled" : suspended());
    if (signal.aborted) stop();
    else signal.addEventListener("abort", stop);
  }

  hasFinished(path: string): boolean {
    return this.#finished.has(path);
  }

  once(step: JournalledStep, work: () => Promise<Value>): Promise<Value> {
    const row = this.#finished.get(step.path);
    this.#finished.delete(step.path);
    return this.#activity.working(step.path, () =>
      row ? this.#replay(row, step, work) : this.#perform(step, work),
    );
  }

  replayAt(path: string, stores: RunStores): Replay {
    return this.#readings.at(path, stores);
  }

  async waitUntil({ path, cancellation }: Place, until: number): Promise<void> {
    // A timer may fire a little before the clock has moved as far.
    while (Date.now() < until)
      await this.#activity.waiting({ path, until }, async () => {
        // A crash must not make the wait begin again.
        void this.#save();
        await cancellation.sleep(until - Date.now());
      });
  }

  async approval(
    { path, cancellation }: Place,
    { message, data, timeoutMs }: ApprovalRequest,
  ): Promise<Answer | undefined> {
    const id = stepIdOf(this.#lease.run.id, path);
    const expiresAt = Math.ceil(Date.now() + timeoutMs);
    const question = {
      id,
      path,
      message: this.#host.secrets.redact(message),
      data: toPortable(data),
      expiresAt,
    };
    for (;;) {
      const {
        status,
        comment = "",
        by = "",
        expiresAt: until,
      } = await this.persistently(() => this.#lease.ask(question));
      if (status === "expired") return undefined;
      if (status !== "pending") return { approved: status === "approved", comment, by };
      const pause = Math.max(1, Math.min(APPROVAL_POLL_MS, until - Date.now()));
      await this.#activity.waiting({ path, until, approvalId: id }, () => cancellation.sleep(pause));
    }
  }

  async busyWith(work: Promise<unknown>): Promise<void> {
    await this.#activity.working(undefined, () => work);
  }

  async checkpoint(): Promise<void> {
    await this.#save();
    if (!this.#readings.hasUnconfirmedWrites) return;
    // A memory that is out of reach is not the fault of the action that comes next.
    await this.persistently(() => this.#readings.confirmWrites());
    await this.#save();
  }

  /** Lets the actions in flight end, and suspends the run before its next. */
  drain(): void {
    this.#activity.drain();
  }

  /** The process is about to end: stops the actions in flight, and gives up on a store that is out of reach. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#suspend({ wakeAt: Date.now(), approvalIds: [] });
  }

  /** The `seq` of the step at which a failure of the run began. */
  originOf(error: unknown): number | undefined {
    return error instanceof Error ? (this.originOf(error.cause) ?? this.#failures.get(error)) : undefined;
  }

  /**
   * Tries a write for as long as the lease is held. Giving up would lose a result, and its action would run again.
   * It rejects with a suspension, which `onError` cannot handle.
   */
  async persistently<T>(write: () => Promise<T>): Promise<T> {
    for (let pause = FIRST_RETRY_MS; ; pause = Math.min(2 * pause, LONGEST_RETRY_MS)) {
      try {
        return await write();
      } catch (error) {
        if (this.#lease.signal.aborted || this.#isAbandoned) throw suspended();
        if (pause === FIRST_RETRY_MS)
          this.#host.log.error(
            `The run ${this.#lease.run.id} pauses until it can be saved: ${messageOf(error)}`,
          );
      }
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }

  #suspend(suspension: Suspension): void {
    if (this.cancellation.reason) return;
    this.suspension = suspension;
    this.cancellation.cancel(suspended());
  }

  async #replay(row: JournalRow, step: JournalledStep, work: () => Promise<Value>): Promise<Value> {
    const { outcome, notes } = readOutcome(row.content);
    let failedAgain: unknown;
    if (notes.ranResources) {
      this.#revisited.add(step.path);
      // The stored outcome counts, whatever an upgrade has made of the step since.
      await work().catch((error: unknown) => {
        failedAgain = error;
      });
      this.#revisited.delete(step.path);
    } else step.restore(notes);
    await this.#order.turnOf(row.seq);
    step.cancellation.throwIfCancelled();
    if (!outcome.error) return outcome.result;
    this.#failures.set(outcome.error, this.originOf(failedAgain) ?? row.seq);
    throw outcome.error;
  }

  async #perform(step: JournalledStep, work: () => Promise<Value>): Promise<Value> {
    const { path, cancellation } = step;
    if (this.#finished.size > 0 || !this.#order.isEmpty) await this.#order.turnOf();
    cancellation.throwIfCancelled();
    if (this.#revisited.size > 0 && withAncestors(path).some((above) => this.#revisited.has(above)))
      throw new RunError("This step is new within one that has finished");
    await (this.#readings.isUrgent || this.#readings.hasUnconfirmedWrites ? this.checkpoint() : this.#saved);
    if (this.#activity.isDraining)
      await this.#activity.waiting({ path, until: Date.now() }, () =>
        cancellation.sleep(Number.POSITIVE_INFINITY),
      );
    cancellation.throwIfCancelled();

    const startedAt = performance.now();
    const outcome = await work().then(
      (result): StepOutcome => ({ result }),
      (error: unknown): StepOutcome => {
        // A step that was stopped has not finished.
        cancellation.throwIfCancelled();
        return { error: error instanceof Error ? error : new Error(String(error)) };
      },
    );
    return this.#record(step, outcome, performance.now() - startedAt);
  }

  async #record(step: JournalledStep, outcome: StepOutcome, durationMs: number): Promise<Value> {
    const { path, action, notes } = step;
    let content: string;
    try {
      content = writeOutcome(outcome, notes, this.#host.secrets);
    } catch (cause) {
      const error = new RunError(
        `The result is too large or too deep for a background run to keep: ${messageOf(cause)}`,
      );
      return this.#record({ ...step, notes: { usage: notes.usage } }, { error }, durationMs);
    }
    // An action's notes hold the tokens of its model calls too, which would count them twice.
    const usage = action === "model" ? notes.usage : undefined;
    const saving = this.#save({
      content,
      step: { path, action, hasFailed: !!outcome.error, endedAt: Date.now(), durationMs, usage },
    });
    // An action that only passes on its part's failure leaves the origin with that part.
    if (outcome.error && !this.#failures.has(outcome.error))
      this.#failures.set(outcome.error, this.#nextSeq - 1);
    await saving;
    if (outcome.error) throw outcome.error;
    return outcome.result;
  }

  /** Starts to store the unsaved readings, and then `last`. Resolves when those and all earlier rows are stored. */
  #save(last?: Omit<JournalRow, "seq">): Promise<unknown> {
    const content = this.#readings.take();
    const rows = [content === undefined ? undefined : { content }, last]
      .filter((row) => row !== undefined)
      .map((row) => ({ ...row, seq: this.#nextSeq++ }));
    if (rows.length === 0) return this.#saved;
    this.#saved = Promise.all([this.#saved, this.persistently(() => this.#lease.append(rows))]).then(
      () => {},
    );
    // Not every caller awaits this. A failure stays in `#saved`, and reaches the next caller that does.
    this.#saved.catch(() => {});
    return this.#saved;
  }
}

function suspended(): RunError {
  return new RunError("the run goes on later", { code: "SUSPENDED" });
}
