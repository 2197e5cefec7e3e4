// Memory and sessions, as the engine and the server see them.

import type { KeyValueStore, SessionStore } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import { randomUuid } from "../platform/uuid.ts";

/** A client's claim to a session. The store fills it in, and the server then knows whether to set the cookie. */
export interface SessionTicket {
  /** From the cookie; absent until the session is first used. */
  id: string | undefined;
  isUsed: boolean;
}

export interface RunStores {
  memory: KeyValueStore;
  session: SessionStore;
  /**
   * Resolves once the run's writes are safe. It is absent for as long as each was safe at once, so look for it when
   * the run has ended, and not before.
   */
  commit?(): Promise<void>;
}

export interface StateStores {
  /** Without a ticket, the run has a session that ends with it. */
  open(ticket: SessionTicket | undefined): RunStores | Promise<RunStores>;
}

/** The keys of every session of one workflow. */
export interface Sessions {
  get(id: string, key: string): Value | undefined;
  set(id: string, key: string, value: Value): void;
  all(id: string): [string, Value][];
}

export interface SessionLifetime {
  /** How long a key lasts after its last read or write, in milliseconds. */
  ttl: number;
  cleanupInterval: number;
}

export const DEFAULT_LIFETIME: SessionLifetime = { ttl: 30 * 60_000, cleanupInterval: 5 * 60_000 };

/** One client's session. It has an id, and so a cookie, only once it is used. */
export class ClientSession implements SessionStore {
  readonly #ticket: SessionTicket;
  readonly #sessions: Sessions;

  constructor(ticket: SessionTicket, sessions: Sessions) {
    this.#ticket = ticket;
    this.#sessions = sessions;
  }

  get id(): string {
    return this.#ticket.id ?? "";
  }

  address(): void {
    this.#ticket.id ??= randomUuid();
    this.#ticket.isUsed = true;
  }

  get(key: string): Value | undefined {
    const value = this.#ticket.id === undefined ? undefined : this.#sessions.get(this.id, key);
    if (value !== undefined) this.address();
    return value;
  }

  set(key: string, value: Value): void {
    this.address();
    this.#sessions.set(this.id, key, value);
  }

  all(): Record<string, Value> {
    this.address();
    return Object.fromEntries(this.#sessions.all(this.id));
  }
}

/** Keys that end with the run. */
export class PassingStore implements SessionStore {
  readonly id = "";
  #values: Map<string, Value> | undefined;

  address(): void {}

  get(key: string): Value | undefined {
    return this.#values?.get(key);
  }

  set(key: string, value: Value): void {
    this.#values ??= new Map();
    this.#values.set(key, value);
  }

  all(): Record<string, Value> {
    return Object.fromEntries(this.#values ?? []);
  }
}

export function storesOfOneRun(): RunStores {
  return { memory: new PassingStore(), session: new PassingStore() };
}
