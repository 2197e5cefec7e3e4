// How a bot gets over a failure: how long it waits, how often it tries, and how much of that reaches the log.
import { setTimeout as sleep } from "node:timers/promises";
import { UserError } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";

export interface Failure {
  /** In words that can follow a colon, with no secret or address in them. */
  problem: string;
  /** More for the log, such as the network's error or what the user should do. */
  advice?: string;
  /** The platform said no, and will again until somebody changes something. */
  isRefusal?: boolean;
  /** How long the platform asked us to wait. */
  waitMs?: number;
}

const BACK_OFF_MS = { first: 250, longest: 30_000 };
// Discord revokes a token that logs in 1,000 times in a day, which this stays well below.
const REFUSED_BACK_OFF_MS = { first: 5000, longest: 300_000 };
/** A connection that fails sooner than this after it came back has not really recovered. */
const STEADY_MS = 60_000;
const REPEAT_WARNING_MS = 15 * 60_000;
/** With their pauses these take 92 s, which is within `botReply`'s usual timeout. */
const MOST_SEND_FAILURES = 10;

/** Waits, but no longer than until `signal` aborts. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(Math.max(0, ms), undefined, { signal }).catch(() => {});
}

function backOffMs(failures: number, { isRefusal }: Failure): number {
  const { first, longest } = isRefusal ? REFUSED_BACK_OFF_MS : BACK_OFF_MS;
  return Math.min(longest, first * 2 ** failures);
}

/** Whether a bot is receiving. It logs each kind of problem once in a while, however often it comes. */
export class Reception {
  problem: string | undefined = "it is still connecting";
  readonly #platform: string;
  readonly #log: Logger;
  readonly #warnedAt = new Map<string, number>();
  #failures = 0;
  #workingSince = 0;
  #announcesSuccess = true;

  constructor(platform: string, log: Logger) {
    this.#platform = platform;
    this.#log = log;
  }

  works(): void {
    if (this.problem === undefined) return;
    this.problem = undefined;
    this.#workingSince = Date.now();
    if (this.#announcesSuccess) this.#log.info(`Connected to ${this.#platform}`);
    this.#announcesSuccess = false;
  }

  /** Records a failure, and waits until it is time for the next try. */
  async failed(failure: Failure, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    const { problem, advice, waitMs = 0 } = failure;
    const now = Date.now();
    if (this.problem === undefined && now - this.#workingSince > STEADY_MS) this.#failures = 0;
    this.problem = problem;
    if (now - (this.#warnedAt.get(problem) ?? 0) > REPEAT_WARNING_MS) {
      this.#warnedAt.set(problem, now);
      this.#announcesSuccess = true;
      this.#log.warn(
        `Cannot receive from ${this.#platform}, and will keep trying: ${problem}\n${advice ?? ""}`,
      );
    }
    await pause(Math.max(waitMs, backOffMs(this.#failures++, failure)), signal);
  }
}

/** Sends a reply. It waits out every rate limit, tries a few times through an outage, and stops at a refusal. */
export async function sendPatiently(
  platform: string,
  send: () => Promise<unknown>,
  explain: (error: unknown) => Failure,
  signal: AbortSignal,
): Promise<void> {
  for (let failures = 0; !signal.aborted; ) {
    try {
      await send();
      return;
    } catch (error) {
      if (signal.aborted) break;
      const failure = explain(error);
      // The library's error is not kept as the cause, since it may hold the token.
      if (failure.isRefusal || (failure.waitMs === undefined && ++failures === MOST_SEND_FAILURES))
        throw new UserError(`Cannot reply on ${platform}: ${failure.problem}`, { hint: failure.advice });
      await pause(Math.max(failure.waitMs ?? 0, backOffMs(failures - 1, failure)), signal);
    }
  }
  if (signal.reason instanceof UserError) throw signal.reason;
  throw new UserError(`Cannot reply on ${platform}: stopped before the message was accepted`);
}
