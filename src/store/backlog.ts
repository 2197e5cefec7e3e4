// Queues writes while another process holds a SQLite store's write lock, because `set()` cannot wait. Runs in this
// process see the queued values, and a run that wrote or read one waits at its end until it is saved.
import { type SqliteStore, StoreLocked, type Tables, whenUnlocked } from "./sqlite-store.pack.ts";

/** Writes that wait together, and are saved or fail together: a later one may have been computed from an earlier one. */
export interface Batch<Entry = unknown> {
  readonly entries: Map<string, Entry>;
  readonly saved: Promise<void>;
  failure?: unknown;
}

export class Backlog<Entry> {
  waiting: Batch<Entry> | undefined;
  readonly #store: SqliteStore;
  readonly #save: (tables: Tables, entry: Entry) => void;

  constructor(store: SqliteStore, save: (tables: Tables, entry: Entry) => void) {
    this.#store = store;
    this.#save = save;
  }

  /** Saves the entry now if it can, or else gives the batch that it waits in, where it replaces one with that `id`. */
  add(id: string, entry: Entry): Batch | undefined {
    if (!this.waiting) {
      try {
        this.#saveAll([entry]);
        return undefined;
      } catch (error) {
        if (!(error instanceof StoreLocked)) throw error;
      }
      this.waiting = this.#startBatch();
    }
    this.waiting.entries.set(id, entry);
    return this.waiting;
  }

  #startBatch(): Batch<Entry> {
    const entries = new Map<string, Entry>();
    const attempt = (): void => {
      this.#saveAll(entries.values());
      // In the same step, so that no write joins a batch that has been saved.
      this.waiting = undefined;
    };
    const batch: Batch<Entry> = { entries, saved: Promise.resolve().then(() => whenUnlocked(attempt)) };
    batch.saved.catch((failure: unknown) => {
      batch.failure = failure;
      this.waiting = undefined;
    });
    return batch;
  }

  #saveAll(entries: Iterable<Entry>): void {
    this.#store.writeNow((tables) => {
      for (const entry of entries) this.#save(tables, entry);
    });
  }
}
