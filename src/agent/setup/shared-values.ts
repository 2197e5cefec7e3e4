import { messageOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";

/**
 * The things that a process needs only one of, such as a connection pool. Each is made on first use and closed on
 * shutdown.
 */
export class SharedValues {
  readonly #entries = new Map<string, { value: unknown; close: () => void | Promise<void> }>();

  get<T>(key: string, create: () => T, close?: (value: T) => void | Promise<void>): T {
    const known = this.#entries.get(key);
    if (known) return known.value as T;
    const value = create();
    this.#entries.set(key, { value, close: () => close?.(value) });
    return value;
  }

  /** Closes the newest first, since it may depend on an older one. */
  async close(log: Logger): Promise<void> {
    for (const { close } of [...this.#entries.values()].reverse()) {
      try {
        await close();
      } catch (error) {
        log.warn(`Could not close cleanly: ${messageOf(error)}`);
      }
    }
    this.#entries.clear();
  }
}
