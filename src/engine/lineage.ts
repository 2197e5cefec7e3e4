// What ties a run to the runs of the agents that it calls, and how each of them reports its steps.

import type { User } from "../language/scope.ts";
import { isSuspension, toRunError } from "./errors.ts";
import type { EventStream, Occurrence, Subjects, Totals } from "./events.ts";
import { failureClassOf, noteModelFailure } from "./failure-class.ts";
import type { Journal } from "./journal.ts";
import type { Interceptor, RunStart } from "./run.ts";
import type { RunSpans } from "./run-spans.pack.ts";
import type { Step } from "./step.ts";
import { isReplayed, type Tally, Timing } from "./tally.ts";

/** What a run shares with the runs of the agents that it calls. */
export interface Lineage {
  readonly id: string;
  readonly requestId: string | undefined;
  readonly events: EventStream;
  /** Undefined while metrics are off. */
  readonly tally?: Tally;
  readonly intercept: Interceptor | undefined;
  readonly user?: User;
  readonly journal?: Journal;
  readonly stream?: RunStart["stream"];
  readonly replyToChat?: RunStart["replyToChat"];
  /** Undefined while traces are off. */
  readonly spans?: RunSpans;
}

interface Observed<Kind extends keyof Subjects> {
  step: Step;
  kind: Kind;
  subject: Subjects[Kind];
}

export function emit(
  { id, requestId, events }: Lineage,
  agent: string,
  step: Step,
  occurrence: Occurrence,
): void {
  if (!events.isHeard) return;
  events.emit({ ...occurrence, runId: id, requestId, agent, path: step.path, parent: step.parentPath });
}

/** Emits a step's `started` event, and gives the two ways to end it. Undefined while nobody listens or counts. */
export function beginStep<Kind extends keyof Subjects>(
  lineage: Lineage,
  agent: string,
  { step, kind, subject }: Observed<Kind>,
): { ended(totals?: Totals): void; failed(error: unknown, totals?: Totals): void } | undefined {
  const { tally, journal } = lineage;
  const isTallied = tally && !(journal && isReplayed(journal, step, kind));
  const timing = isTallied ? new Timing(tally, agent, kind, subject) : undefined;
  if (!lineage.events.isHeard) return timing;
  const startedAt = performance.now();
  const report = (phase: string, facts?: object): void =>
    emit(lineage, agent, step, { type: `${kind}.${phase}`, ...subject, ...facts } as unknown as Occurrence);
  report("started");
  return {
    ended(totals) {
      timing?.ended(totals);
      report("ended", { durationMs: performance.now() - startedAt, ...totals });
    },
    failed(error, totals) {
      timing?.failed(error, totals);
      if (kind === "model") noteModelFailure(error);
      const facts = { durationMs: performance.now() - startedAt, ...totals };
      if (isSuspension(error)) report("suspended", facts);
      else
        report("failed", { ...facts, error: toRunError(error).message, failureClass: failureClassOf(error) });
    },
  };
}
