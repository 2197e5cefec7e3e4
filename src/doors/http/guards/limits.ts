import type { IncomingHttpHeaders } from "node:http";
import type { ListenerSettings } from "../../../plan/plan.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { Refusal } from "../refusal.ts";
import { checkDeclaredSize } from "../request/read-body.ts";
import { networks } from "./client.ts";
import { RATE_LIMITED, RateLimiter } from "./rate-limit.ts";

const DEFAULT_MAX_BODY_BYTES = 10 * 1024 * 1024;

export const AT_CAPACITY = new Refusal(503, "SERVICE_UNAVAILABLE", "server is at capacity - retry shortly");

/** One listener's limits on rate, size and concurrency. */
export class Limits {
  readonly maxBodyBytes: number;
  /** Runs in progress. A request that is still arriving holds no place, so slow senders lock nobody out. */
  running = 0;
  readonly #maxConcurrent: number;
  readonly #rate: RateLimiter | undefined;

  constructor({ maxBodyBytes, maxConcurrent, rateLimit }: ListenerSettings, log: Logger) {
    this.maxBodyBytes = positive(maxBodyBytes) ?? DEFAULT_MAX_BODY_BYTES;
    this.#maxConcurrent = positive(maxConcurrent) ?? Number.POSITIVE_INFINITY;
    const perMinute = positive(rateLimit?.requestsPerMinute);
    if (perMinute) this.#rate = new RateLimiter(perMinute, positive(rateLimit?.burst) ?? perMinute);
    else if (rateLimit?.burst) log.warn("rateLimit.burst has no effect without rateLimit.requestsPerMinute");
  }

  get isFull(): boolean {
    return this.running >= this.#maxConcurrent;
  }

  /** The first limit that a request's head breaks. */
  check(headers: IncomingHttpHeaders, ip: string, now: number): Refusal | undefined {
    if (this.#rate && !this.#rate.take(networks().subscriberOf(ip), now)) return RATE_LIMITED;
    return checkDeclaredSize(headers, this.maxBodyBytes) ?? (this.isFull ? AT_CAPACITY : undefined);
  }
}

function positive(setting: number | undefined): number | undefined {
  return setting !== undefined && setting > 0 ? setting : undefined;
}
