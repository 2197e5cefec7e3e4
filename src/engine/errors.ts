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
  cause?: unknown;
}

/** A failed action, resource or run. */
export class RunError extends Error {
  readonly code: RunErrorCode | undefined;
  readonly publicCode: string | undefined;
  readonly statusCode: number | undefined;
  readonly details: ValueMap | undefined;
  readonly partial: ValueMap | undefined;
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
  }

  /** True when the message is meant for the client. Any other failure is a generic 500. */
  get isPublic(): boolean {
    return this.code === "VALIDATION_ERROR" || this.code === "PREFLIGHT_FAILED";
  }

  /** The message with its resource and place, for logs and the command line. */
  describe(): string {
    if (this.resourceId === undefined) return this.message;
    const place = this.source ? ` (${this.source.file}:${this.source.line})` : "";
    return `Resource "${this.resourceId}"${place} failed: ${this.message}`;
  }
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
