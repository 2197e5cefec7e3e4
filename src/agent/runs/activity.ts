// Keeps track of what the branches of a background run are doing, to tell when all of them only wait.

/** When the run is to go on. */
export interface Suspension {
  wakeAt: number;
  approvalIds: string[];
}

interface Wait {
  path: string;
  until: number;
  approvalId?: string;
}

/** A shorter wait costs less than giving the run back and replaying it. */
const SHORTEST_SUSPENSION_MS = 1000;

export class Activity {
  /** True once the process is stopping: no step starts, and no wait is too short. */
  isDraining = false;
  readonly #working = new Set<{ path: string | undefined }>();
  readonly #waits = new Set<Wait>();
  readonly #onIdle: (suspension: Suspension) => void;
  #isReviewDue = false;

  constructor(onIdle: (suspension: Suspension) => void) {
    this.#onIdle = onIdle;
  }

  /** Keeps the run busy while `work` is pending, unless the step at `path`, or one within it, is waiting. */
  working<T>(path: string | undefined, work: () => Promise<T>): Promise<T> {
    return this.#during(this.#working, { path }, work);
  }

  waiting(wait: Wait, sleep: () => Promise<void>): Promise<void> {
    return this.#during(this.#waits, wait, sleep);
  }

  drain(): void {
    this.isDraining = true;
    this.#reviewSoon();
  }

  async #during<Item, T>(set: Set<Item>, item: Item, work: () => Promise<T>): Promise<T> {
    set.add(item);
    this.#reviewSoon();
    try {
      return await work();
    } finally {
      set.delete(item);
      this.#reviewSoon();
    }
  }

  /** A branch that is between two steps reaches the next before the event loop turns. */
  #reviewSoon(): void {
    if (this.#isReviewDue || this.#waits.size === 0) return;
    this.#isReviewDue = true;
    setImmediate(() => {
      this.#isReviewDue = false;
      this.#review();
    });
  }

  #review(): void {
    const waits = [...this.#waits];
    const held = new Set(waits.flatMap(({ path }) => withAncestors(path)));
    if (waits.length === 0 || [...this.#working].some(({ path }) => path === undefined || !held.has(path)))
      return;
    const wakeAt = waits.reduce((earliest, { until }) => Math.min(earliest, until), Number.POSITIVE_INFINITY);
    if (this.isDraining || wakeAt - Date.now() >= SHORTEST_SUSPENSION_MS)
      this.#onIdle({
        wakeAt: Math.ceil(wakeAt),
        approvalIds: waits.flatMap(({ approvalId }) => approvalId ?? []),
      });
  }
}

/** `a/b` gives `a` and `a/b`. */
export function withAncestors(path: string): string[] {
  return path.split("/").map((_, index, parts) => parts.slice(0, index + 1).join("/"));
}
