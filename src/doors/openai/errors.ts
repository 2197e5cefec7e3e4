// Errors in the form that OpenAI's clients read.
import type { ErrorForm } from "../http/exchange.ts";

/** A request that cannot be run. `param` names the key at fault. */
export class BadRequest extends Error {
  readonly param: string | null;

  constructor(param: string | null, message: string) {
    super(message);
    this.param = param;
  }
}

const TYPES: Record<number, string> = {
  401: "authentication_error",
  403: "permission_error",
  429: "rate_limit_error",
};

export function errorOf(
  { status, code, message }: Parameters<ErrorForm>[0],
  param: string | null = null,
): { message: string; type: string; param: string | null; code: string } {
  const type = TYPES[status] ?? (status >= 500 ? "server_error" : "invalid_request_error");
  return { message, type, param, code: code === "UNAUTHORIZED" ? "invalid_api_key" : code.toLowerCase() };
}

export const errorForm: ErrorForm = (error) => JSON.stringify({ error: errorOf(error) });
