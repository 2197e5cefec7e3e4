// The limits on an agent's work: how often one client may call, and how much may run at once.
import type { Quota } from "../doors/door.ts";
import type { ListenerSettings } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { uptimeMs } from "../platform/clock.ts";
import type { Logger } from "../platform/log/log.ts";

const networks = pack("net/networks");

export class CountingQuota implements Quota {
  running = 0;
  readonly #maxConcurrent: number;
  readonly #rate: RateLimiter | undefined;

  /** A limit of 0 is none. */
  constructor(
    { maxConcurrent, rateLimit: { requestsPerMinute, burst } = {} }: ListenerSettings,
    log: Logger,
  ) {
    this.#maxConcurrent = maxConcurrent || Number.POSITIVE_INFINITY;
    if (requestsPerMinute) this.#rate = new RateLimiter(requestsPerMinute, burst || requestsPerMinute);
    else if (burst) log.warn("rateLimit.burst has no effect without rateLimit.requestsPerMinute");
  }

  get isFull(): boolean {
    return this.running >= this.#maxConcurrent;
  }

  allows(address: string): boolean {
    return this.#rate?.take(networks().subscriberOf(address), uptimeMs()) ?? true;
  }

  hold(): () => void {
    this.running++;
    return () => void this.running--;
  }
}

interface Bucket {
  tokens: number;
  at: number;
}

const MOST_CLIENTS = 100_000;

/** A token bucket per client. Past `mostClients`, those not heard from for longest are forgotten. */
class RateLimiter {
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
