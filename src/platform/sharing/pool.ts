import { LONGEST_TIMER_MS } from "../timers.ts";

export interface PoolOptions<T> {
  create(signal: AbortSignal): T | Promise<T>;
  destroy(member: T): void;
  /** Whether an idle member can still be used. */
  isSound(member: T): boolean;
  most: number;
  /** How many idle members are kept. */
  mostIdle: number;
  /** A member that has been idle this long is destroyed, unless only `leastIdle` are left. 0 means never. */
  idleMs?: number;
  leastIdle?: number;
  /**
   * Asks a member to stop its work, and never rejects. With this, aborted work gets a moment to end by itself before
   * its member is destroyed, so that the caller learns what became of it.
   */
  cancel?(member: T): void | Promise<void>;
}

// Less than the two seconds for which the engine waits on an action that it has told to stop.
export const CANCEL_MS = 1500;
// A request to stop is lost if it arrives before the work has begun, so it is repeated.
const CANCEL_AGAIN_MS = 250;

/** A pool of costly things, such as connections or threads. Each member serves one piece of work at a time. */
export class Pool<T> {
  readonly #options: PoolOptions<T>;
  /** The one that has been idle longest comes first. */
  readonly #idle: { member: T; since: number }[] = [];
  /** Not a Set, whose discarded tables keep finished requests alive until a full garbage collection. */
  readonly #waiting: (() => void)[] = [];
  #lent = 0;
  #isClosed = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(options: PoolOptions<T>) {
    this.#options = options;
  }

  /** An abort destroys the member, which must make `work` end. */
  async use<R>(signal: AbortSignal, work: (member: T) => Promise<R>): Promise<R> {
    await this.#takeTurn(signal);
    let member: T | undefined;
    let finishStopping: (() => void) | undefined;
    const stop = (): void => {
      finishStopping = this.#stop(member as T);
    };
    try {
      member = this.#takeIdle() ?? (await this.#options.create(signal));
      signal.throwIfAborted();
      signal.addEventListener("abort", stop);
      return await work(member);
    } finally {
      signal.removeEventListener("abort", stop);
      if (finishStopping) finishStopping();
      else if (member) this.#giveBack(member);
      this.#passTurn();
    }
  }

  /** Members that are in use are destroyed when their work ends. */
  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#idleTimer);
    this.dropIdle();
  }

  dropIdle(): void {
    for (const { member } of this.#idle.splice(0)) this.#options.destroy(member);
  }

  /** Begins to stop a member's work. Gives the function to call once that has ended. */
  #stop(member: T): () => void {
    const { cancel, destroy } = this.#options;
    let isDestroyed = false;
    const finish = (): void => {
      clearTimeout(deadline);
      if (!isDestroyed) destroy(member);
      isDestroyed = true;
    };
    const deadline = setTimeout(finish, CANCEL_MS);
    const ask = async (): Promise<void> => {
      if (isDestroyed) return;
      await cancel?.(member);
      setTimeout(ask, CANCEL_AGAIN_MS).unref();
    };
    if (cancel) void ask();
    else finish();
    return finish;
  }

  #giveBack(member: T): void {
    const room = (this.#isClosed ? 0 : this.#options.mostIdle) + this.#waiting.length;
    if (this.#idle.length >= room) this.#options.destroy(member);
    else this.#idle.push({ member, since: Date.now() });
    if (!this.#idleTimer) this.#dropExpired();
  }

  /** Also sets the timer for the next one to expire. */
  #dropExpired(): void {
    const { idleMs, leastIdle = 0, destroy } = this.#options;
    this.#idleTimer = undefined;
    for (
      let [oldest] = this.#idle;
      idleMs && oldest && this.#idle.length > leastIdle;
      [oldest] = this.#idle
    ) {
      const left = Math.min(oldest.since + idleMs - Date.now(), LONGEST_TIMER_MS);
      if (left > 0) {
        this.#idleTimer = setTimeout(() => this.#dropExpired(), left).unref();
        return;
      }
      this.#idle.shift();
      destroy(oldest.member);
    }
  }

  #takeIdle(): T | undefined {
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      if (this.#options.isSound(idle.member)) return idle.member;
      this.#options.destroy(idle.member);
    }
    return undefined;
  }

  #takeTurn(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    if (this.#lent < this.#options.most) {
      this.#lent++;
      return Promise.resolve();
    }
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiting.splice(this.#waiting.indexOf(admit), 1);
        reject(signal.reason);
      };
      const admit = (): void => {
        signal.removeEventListener("abort", leave);
        resolve();
      };
      signal.addEventListener("abort", leave, { once: true });
      this.#waiting.push(admit);
    });
  }

  #passTurn(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#lent--;
  }
}
