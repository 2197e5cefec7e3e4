// The error with which an action, a resource or a run fails.

import { ExpressionError } from "../language/errors.ts";
import { toText } from "../language/values/text.ts";
import type { ValueMap } from "../language/values/values.ts";
import { isArray, isMap } from "../language/values/values.ts";
import type { Source } from "../plan/plan.ts";
import { messageOf, UserError } from "../platform/errors.ts";

export type RunErrorCode =
  | "VALIDATION_ERROR"
  | "PREFLIGHT_FAILED"
  | "TIMEOUT"
  | "HTTP_STATUS"
  | "CANCELLED"
  | "BUDGET_EXCEEDED"
  | "SUSPENDED";

export interface RunErrorOptions {
  code?: RunErrorCode;
  /** What a client is told instead of `code`. */
  publicCode?: string;
  statusCode?: number;
  details?: ValueMap;
  /** What the action had produced, kept under `onError: continue` when there is no fallback. */
  partial?: ValueMap;
  /** A sentence for the log and the command line. It is no part of a workflow's `error.message`. */
  note?: string;
  cause?: unknown;
}

/** A failed action, resource or run. */
export class RunError extends Error {
  readonly code: RunErrorCode | undefined;
  readonly publicCode: string | undefined;
  readonly statusCode: number | undefined;
  readonly details: ValueMap | undefined;
  readonly partial: ValueMap | undefined;
  readonly note: string | undefined;
  /** The items and iterations that were running, innermost first. */
  rounds: readonly Round[] = [];
  /** What follows the message in a description. The engine fills it in, since it knows the secrets. */
  explanation = "";
  /** The resource in which it first happened; the engine fills these in. */
  resourceId: string | undefined;
  source: Source | undefined;

  constructor(message: string, options: RunErrorOptions = {}) {
    super(message, { cause: options.cause });
    this.code = options.code;
    this.publicCode = options.publicCode;
    this.statusCode = options.statusCode;
    this.details = options.details;
    this.partial = options.partial;
    this.note = options.note;
    if (options.cause instanceof RunError) this.rounds = options.cause.rounds;
  }

  /** True when the message is meant for the client. Any other failure is a generic 500. */
  get isPublic(): boolean {
    return this.code === "VALIDATION_ERROR" || this.code === "PREFLIGHT_FAILED";
  }

  /** The message with its resource and place, for logs and the command line. */
  describe(): string {
    if (this.resourceId === undefined) return this.message;
    const place = this.source ? ` (${this.source.file}:${this.source.line})` : "";
    return `Resource "${this.resourceId}"${place} failed${describeRounds(this.rounds, this.resourceId)}: ${this.message}${this.explanation}`;
  }
}

/** One pass of a resource's `items` or `loop`. `index` counts from 0, and only items have a `count`. */
export interface Round {
  actionId: string;
  index: number;
  count?: number;
}

/** What was thrown, as an error that knows in which item or iteration it happened. */
export function failedIn(round: Round, thrown: unknown): RunError {
  const error = toRunError(thrown);
  // Items that are cancelled together all throw the same error.
  const isKnown = error.rounds.some(
    ({ actionId, count }) => actionId === round.actionId && count === round.count,
  );
  if (!isKnown) error.rounds = [...error.rounds, round];
  return error;
}

/** As in ` on item 2 of 3`. A round of another resource than `subject`, such as its caller, names that resource. */
export function describeRounds(rounds: readonly Round[], subject: string): string {
  const parts = rounds.map(({ actionId, index, count }) => {
    const position = count === undefined ? `iteration ${index + 1}` : `item ${index + 1} of ${count}`;
    return actionId === subject ? position : `${position} in "${actionId}"`;
  });
  return parts.length === 0 ? "" : ` on ${parts.join(", ")}`;
}

const LONGEST_QUOTE = 40;

/** What the error or its causes can add to its message: the text at fault, or a note. */
export function explain(error: unknown, secrets: { redact(text: string): string }): string {
  if (!(error instanceof RunError || error instanceof ExpressionError)) return "";
  if (error.note) return `. ${error.note}`;
  if (error instanceof RunError || error.faultyText === undefined) return explain(error.cause, secrets);
  // Secrets go first: one that is cut short or escaped would not be recognised.
  const text = secrets.redact(error.faultyText);
  return `. The text is ${JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text)}`;
}

/** True of what unwinds a background run that is to go on later, here or in another process. It is no failure. */
export function isSuspension(error: unknown): boolean {
  return error instanceof RunError && error.code === "SUSPENDED";
}

/** Whatever an action or an expression threw, as a `RunError`. */
export function toRunError(error: unknown): RunError {
  if (error instanceof RunError) return error;
  const hint = error instanceof UserError || error instanceof ExpressionError ? error.hint : undefined;
  return new RunError(hint ? `${messageOf(error)}\n${hint}` : messageOf(error), { cause: error });
}

/** Each problem of a `VALIDATION_ERROR` as a line. `adviceFor` gives what follows the line of a missing field. */
export function problemsOf({ details }: RunError, adviceFor?: (field: string) => string): string[] {
  return (isArray(details?.errors) ? details.errors : [])
    .filter(isMap)
    .map(({ field, type, message = "" }) => {
      if (type === "required") return toText(message) + (adviceFor?.(toText(field ?? "")) ?? "");
      return field === undefined ? toText(message) : `${toText(field)}: ${toText(message)}`;
    });
}
