// What a background run has read from outside, such as the time, and which of its writes to a store are safe.

import { isDeepStrictEqual } from "node:util";
import type { Replay } from "../../language/scope.ts";
import { fromPortable, toPortable } from "../../language/values/portable.ts";
import { Bytes, type Value } from "../../language/values/values.ts";
import type { RunStores } from "../../store/state.ts";

/**
 * `[value]`, or `[]` if nothing was found: a key that a store lacks differs from one that holds nil. A string instead
 * is the key of an earlier reading with the same content, so that a file which every item reads is stored once.
 */
type Reading = readonly Value[] | string;

const SHORTEST_SHARED_TEXT = 256;
const MOST_SHARED = 16;

export class Readings {
  /** True when an action must not start before the unsaved readings are stored. A key that was absent can wait. */
  isUrgent = false;
  readonly #earlier = new Map<string, Reading>();
  readonly #counts = new Map<string, number>();
  /** The last large content that was read under each name. */
  readonly #latest = new Map<string, { key: string; value: string | Bytes }>();
  readonly #save: () => void;
  #unsaved: [string, Reading][] = [];
  /** The writes that each store has taken but not yet made safe. */
  readonly #unconfirmed = new Map<RunStores, string[]>();

  /** `save` starts to store what `take` gives. */
  constructor(contents: readonly string[], save: () => void) {
    for (const content of contents)
      for (const [key, reading] of fromPortable(content) as [string, Reading][])
        this.#earlier.set(key, reading);
    this.#save = save;
  }

  at(path: string, stores: RunStores): Replay {
    return {
      recall: <T extends Value | undefined>(what: string, read: () => T): T => {
        const key = this.#nextKey(`${path} read ${what}`);
        const earlier = this.#earlier.get(key);
        if (earlier) return (typeof earlier === "string" ? this.#earlier.get(earlier) : earlier)?.[0] as T;
        const value = read();
        this.#unsaved.push([key, this.#readingOf(what, key, value)]);
        this.isUrgent ||= value !== undefined;
        return value;
      },
      writeOnce: (what, write) => {
        const key = this.#nextKey(`${path} wrote ${what}`);
        if (this.#earlier.has(key)) return;
        // The readings are saved before the write. Otherwise a resumed counter would read its own write, and count twice.
        this.#save();
        write();
        if (stores.commit) {
          const keys = this.#unconfirmed.get(stores) ?? [];
          keys.push(key);
          this.#unconfirmed.set(stores, keys);
        } else {
          this.#unsaved.push([key, []]);
          this.#save();
        }
      },
    };
  }

  /** The content of a row with all that is unsaved, if anything is. */
  take(): string | undefined {
    const taken = this.#unsaved;
    this.#unsaved = [];
    this.isUrgent = false;
    return taken.length > 0 ? toPortable(taken) : undefined;
  }

  get hasUnconfirmedWrites(): boolean {
    return this.#unconfirmed.size > 0;
  }

  /** Has the stores make the run's writes safe, and notes that they are. */
  async confirmWrites(): Promise<void> {
    for (const [stores, keys] of [...this.#unconfirmed]) {
      const sent = new Set(keys);
      await stores.commit?.();
      // Another branch of the run may have written, or confirmed, meanwhile.
      const left = this.#unconfirmed.get(stores)?.filter((key) => !sent.has(key)) ?? [];
      if (left.length > 0) this.#unconfirmed.set(stores, left);
      else this.#unconfirmed.delete(stores);
      for (const key of sent) this.#unsaved.push([key, []]);
    }
  }

  #readingOf(what: string, key: string, value: Value | undefined): Reading {
    if (value === undefined) return [];
    if (!(value instanceof Bytes || (typeof value === "string" && value.length >= SHORTEST_SHARED_TEXT)))
      return [value];
    const latest = this.#latest.get(what);
    if (latest && isDeepStrictEqual(latest.value, value)) return latest.key;
    if (this.#latest.size >= MOST_SHARED) this.#latest.clear();
    this.#latest.set(what, { key, value });
    return [value];
  }

  #nextKey(name: string): string {
    const count = this.#counts.get(name) ?? 0;
    this.#counts.set(name, count + 1);
    return `${count} ${name}`;
  }
}
