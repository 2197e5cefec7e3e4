// A finished step as the journal keeps it: its result or its failure, and its notes. docs/formats.md has the format.
import { RunError, type RunErrorOptions } from "../../engine/errors.ts";
import type { Notes } from "../../engine/journal.ts";
import { ExpressionError } from "../../language/errors.ts";
import { fromPortable, toPortable } from "../../language/values/portable.ts";
import type { Value } from "../../language/values/values.ts";
import type { Source } from "../../plan/plan.ts";
import { isPartlyDone, messageOf, PartlyDoneError, UserError } from "../../platform/errors.ts";
import type { Secrets } from "../../platform/log/secrets.ts";

export type StepOutcome = { result: Value; error?: undefined } | { error: Error };

/** All that `onError`, a tool's caller or a reply can tell of an error. */
interface StoredError {
  name: string;
  message: string;
  hint?: string;
  isPartlyDone: boolean;
  /** Set for a `RunError`. */
  run?: Omit<RunErrorOptions, "cause"> & { resourceId?: string; source?: Source };
}

interface StoredStep {
  result?: Value;
  error?: StoredError;
  notes: Notes;
}

export function writeOutcome(outcome: StepOutcome, notes: Notes, secrets: Secrets): string {
  const stored: StoredStep = outcome.error
    ? { error: storedError(outcome.error, secrets), notes }
    : { result: outcome.result, notes };
  return toPortable(stored as unknown as Value);
}

export function readOutcome(content: string): { outcome: StepOutcome; notes: Notes } {
  const { result = null, error, notes } = fromPortable(content) as unknown as StoredStep;
  return { outcome: error ? { error: restoredError(error) } : { result }, notes };
}

function storedError(error: Error, secrets: Secrets): StoredError {
  const common = {
    name: error.name,
    message: secrets.redact(messageOf(error)),
    isPartlyDone: isPartlyDone(error),
  };
  if (error instanceof RunError) {
    const { code, publicCode, statusCode, details, partial, resourceId, source } = error;
    return { ...common, run: { code, publicCode, statusCode, details, partial, resourceId, source } };
  }
  const hint = error instanceof UserError || error instanceof ExpressionError ? error.hint : undefined;
  return { ...common, hint: hint && secrets.redact(hint) };
}

function restoredError({ name, message, hint, isPartlyDone, run }: StoredError): Error {
  const cause = isPartlyDone ? new PartlyDoneError(message) : undefined;
  if (!run) return Object.assign(new UserError(message, { hint, cause }), { name });
  const { resourceId, source } = run;
  return Object.assign(new RunError(message, { ...run, cause }), { name, resourceId, source });
}
