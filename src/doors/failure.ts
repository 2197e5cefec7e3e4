// Decides how much of a failed run a caller may see, and logs the rest.
import { RunError } from "../engine/errors.ts";
import type { AgentHost } from "../engine/host.ts";
import { isArray, isMap, type Value } from "../language/values/values.ts";
import { messageOf } from "../platform/errors.ts";
import type { Secrets } from "../platform/log/secrets.ts";
import type { PublicError } from "./http/exchange.ts";

/** What a caller may be told of a failure, at any door. */
export interface PublicFailure {
  status: number;
  error: PublicError;
}

export function isOn(host: AgentHost, variable: string): boolean {
  return /^(?:true|1)$/i.test(host.variable(variable) ?? "");
}

/**
 * Logs a failure under the request's `id`, and gives the caller's part of it. That is all of a failed validation or
 * check, and nothing of any other cause unless `DEBUG` is on.
 */
export function reportFailure(thrown: unknown, id: string, host: AgentHost): PublicFailure {
  const { log, secrets } = host;
  if (thrown instanceof RunError && thrown.isPublic) {
    log.debug(thrown.describe(), { id });
    const status = thrown.statusCode ?? (thrown.code === "VALIDATION_ERROR" ? 400 : 500);
    return { status, error: publicError(thrown, secrets) };
  }
  const cause = thrown instanceof RunError ? thrown.describe() : messageOf(thrown);
  const stack = (thrown instanceof Error && thrown.stack) || cause;
  // A cancelled run fails because it was told to, and its request's own line says so.
  log[thrown instanceof RunError && thrown.code === "CANCELLED" ? "debug" : "error"](cause, { id });
  log.debug(stack, { id });
  const error = { code: "INTERNAL_ERROR", message: "Internal server error" };
  if (!isOn(host, "DEBUG")) return { status: 500, error };
  const shown = secrets.redact(cause);
  const more = {
    message: `${error.message}: ${shown}`,
    details: { error: shown },
    stack: secrets.redact(stack),
  };
  return { status: 500, error: { ...error, ...more } };
}

function publicError(
  { code = "PREFLIGHT_FAILED", publicCode, message, resourceId, details }: RunError,
  secrets: Secrets,
): PublicFailure["error"] {
  const error: PublicFailure["error"] = { code: publicCode ?? code, message: secrets.redact(message) };
  if (code !== "VALIDATION_ERROR") return error;
  // An entry's `value` is the client's own text: masking it would tell the client that it guessed a secret.
  const mask = (entry: Value): Value =>
    isMap(entry) && typeof entry.message === "string"
      ? { ...entry, message: secrets.redact(entry.message) }
      : entry;
  if (resourceId) error.resourceId = resourceId;
  if (details && Object.keys(details).length > 0) {
    const { errors } = details;
    error.details = isArray(errors) ? { ...details, errors: errors.map(mask) } : details;
  }
  return error;
}
