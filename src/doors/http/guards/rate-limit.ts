import { Refusal } from "../refusal.ts";

export const RATE_LIMITED = new Refusal(429, "RATE_LIMITED", "rate limit exceeded — retry after 60 seconds", [
  "Retry-After",
  "60",
]);

interface Bucket {
  tokens: number;
  at: number;
}

const MOST_CLIENTS = 100_000;

/** A token bucket per client. Past `mostClients`, those not heard from for longest are forgotten. */
export class RateLimiter {
  readonly #perMillisecond: number;
  readonly #burst: number;
  readonly #generationSize: number;
  // Dropping a whole generation at once forgets idle clients with no timer and no scan.
  #recent = new Map<string, Bucket>();
  #older = new Map<string, Bucket>();

  constructor(requestsPerMinute: number, burst: number, mostClients: number = MOST_CLIENTS) {
    this.#perMillisecond = requestsPerMinute / 60_000;
    this.#burst = burst;
    this.#generationSize = mostClients / 2;
  }

  /** Spends one of the client's tokens, if it has one at the time `now`, in milliseconds. */
  take(client: string, now: number): boolean {
    const bucket = this.#recent.get(client) ?? this.#admit(client, now);
    bucket.tokens = Math.min(this.#burst, bucket.tokens + (now - bucket.at) * this.#perMillisecond);
    bucket.at = now;
    if (bucket.tokens < 1) return false;
    bucket.tokens -= 1;
    return true;
  }

  #admit(client: string, now: number): Bucket {
    const bucket = this.#older.get(client) ?? { tokens: this.#burst, at: now };
    if (this.#recent.size >= this.#generationSize) {
      this.#older = this.#recent;
      this.#recent = new Map();
    }
    this.#recent.set(client, bucket);
    return bucket;
  }
}
