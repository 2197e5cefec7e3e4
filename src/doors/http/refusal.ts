// The replies with which a request is turned away before any run starts, such as 404 and 503.
import type { Logger } from "../../platform/log/log.ts";

/** Headers as `[name, value, name, value, …]`, the form that node:http takes most cheaply. */
export type HeaderList = readonly string[];

/** Why a request is turned away without a run. It is not an `Error`, so a flood of them captures no stacks. */
export class Refusal {
  readonly status: number;
  /** Undefined for the refusals that are plain text rather than an envelope. */
  readonly code: string | undefined;
  readonly message: string;
  readonly headers: HeaderList;

  constructor(status: number, code: string | undefined, message: string, headers: HeaderList = []) {
    this.status = status;
    this.code = code;
    this.message = message;
    this.headers = headers;
  }
}

export const NOT_FOUND = new Refusal(404, undefined, "404 page not found");

export const SHUTTING_DOWN = new Refusal(503, "SERVICE_UNAVAILABLE", "server is shutting down");

export const AT_CAPACITY = new Refusal(503, "SERVICE_UNAVAILABLE", "server is at capacity - retry shortly");

export const RATE_LIMITED = new Refusal(429, "RATE_LIMITED", "rate limit exceeded — retry after 60 seconds", [
  "Retry-After",
  "60",
]);

export const RETRY_SOON: HeaderList = ["Retry-After", "5"];

/** For a full disk or a database that is out of reach. The cause may name a path or a host, so only the log gets it. */
export function storageFailed(cause: Error, requestId: string, log: Logger): Refusal {
  log.error(cause.message, { id: requestId });
  return new Refusal(503, "SERVICE_UNAVAILABLE", "storage is unavailable - retry shortly", RETRY_SOON);
}

export function badRequest(message: string): Refusal {
  return new Refusal(400, "BAD_REQUEST", message);
}

export function methodNotAllowed(allowed: Iterable<string>): Refusal {
  return new Refusal(405, undefined, "Method Not Allowed", ["Allow", [...allowed].join(", ")]);
}

export function unsupportedMedia(message: string): Refusal {
  return new Refusal(415, "UNSUPPORTED_MEDIA_TYPE", message);
}
