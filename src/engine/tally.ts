// Tells metrics of each step that has ended. Events would do, but building them costs more than a small run does.
import type { TokenUsage } from "../language/scope.ts";
import { isSuspension } from "./errors.ts";
import type { Subjects, Totals } from "./events.ts";
import type { Journal } from "./journal.ts";
import type { Step } from "./step.ts";

/** A resource is not tallied. `subject` is that of the step's `kind`. */
export interface TalliedStep {
  readonly agent: string;
  readonly kind: keyof Subjects;
  readonly subject: Subjects[keyof Subjects];
}

export type Tally = (
  step: TalliedStep,
  hasFailed: boolean,
  ms: number,
  usage: TokenUsage | undefined,
) => void;

/** A step that is under way. One that is suspended is not tallied, since it ends in a later resumption. */
export class Timing implements TalliedStep {
  readonly agent: string;
  readonly kind: keyof Subjects;
  readonly subject: Subjects[keyof Subjects];
  readonly #tally: Tally;
  readonly #startedAt = performance.now();

  constructor(tally: Tally, agent: string, kind: keyof Subjects, subject: Subjects[keyof Subjects]) {
    this.#tally = tally;
    this.agent = agent;
    this.kind = kind;
    this.subject = subject;
  }

  ended(totals?: Totals): void {
    this.#tally(this, false, performance.now() - this.#startedAt, totals?.usage);
  }

  failed(error: unknown, totals?: Totals): void {
    if (!isSuspension(error)) this.#tally(this, true, performance.now() - this.#startedAt, totals?.usage);
  }
}

/** The steps of each resumed run that have begun again, though its journal holds their outcome. */
const replayedPaths = new WeakMap<Journal, Set<string>>();

/** Call this as the step begins. A called agent's run is not journalled, so it counts as replayed if its caller is. */
export function isReplayed(journal: Journal, step: Step, kind: keyof Subjects): boolean {
  const paths = replayedPaths.get(journal);
  if (kind === "run") return paths?.has(step.parentPath ?? "") === true;
  const { path } = step;
  if (!journal.hasFinished(path)) return false;
  replayedPaths.set(journal, (paths ?? new Set<string>()).add(path));
  return true;
}
