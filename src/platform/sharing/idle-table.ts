export interface IdleTableOptions<T> {
  close(value: T): void | Promise<void>;
  /** How many values are kept while nothing uses them. The one that has been idle longest goes first. */
  mostIdle: number;
  /** How long a value is kept after its last use. */
  idleMs: number | ((value: T) => number);
}

interface Entry<T> {
  value: T;
  users: number;
  timer?: NodeJS.Timeout;
}

/**
 * A cache of costly things, such as connection pools, under keys that a run may compute. Each is shared while it is in
 * use and closed after it has been idle for a while, so that a stream of new keys cannot exhaust the process.
 */
export class IdleTable<T> {
  readonly #options: IdleTableOptions<T>;
  readonly #entries = new Map<string, Entry<T>>();
  /** In the order in which they became idle. */
  readonly #idleKeys = new Set<string>();

  constructor(options: IdleTableOptions<T>) {
    this.#options = options;
  }

  async use<R>(key: string, create: () => T, work: (value: T) => Promise<R>): Promise<R> {
    const entry = this.#entries.get(key) ?? { value: create(), users: 0 };
    this.#entries.set(key, entry);
    this.#idleKeys.delete(key);
    entry.users++;
    try {
      return await work(entry.value);
    } finally {
      if (--entry.users === 0 && this.#entries.get(key) === entry) this.#rest(key, entry);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#entries.keys()].map((key) => this.#drop(key)));
  }

  #rest(key: string, entry: Entry<T>): void {
    this.#idleKeys.add(key);
    const { idleMs } = this.#options;
    const wait = typeof idleMs === "number" ? idleMs : idleMs(entry.value);
    entry.timer ??= setTimeout(() => entry.users === 0 && this.#drop(key), wait).unref();
    entry.timer.refresh();
    const [longestIdle = key] = this.#idleKeys;
    if (this.#idleKeys.size > this.#options.mostIdle) void this.#drop(longestIdle);
  }

  async #drop(key: string): Promise<void> {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    this.#idleKeys.delete(key);
    clearTimeout(entry.timer);
    try {
      await this.#options.close(entry.value);
    } catch {
      // Nothing waits on it any more, and the other end may be gone already.
    }
  }
}
