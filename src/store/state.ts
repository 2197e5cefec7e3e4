// The interfaces through which a run reads and writes memory and its session, wherever those are stored.
import type { KeyValueStore, SessionStore } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import { randomUuid } from "../platform/uuid.ts";

/** A client that can keep a session between runs. */
export interface SessionClient {
  /** From its cookie; undefined if it has no session yet. */
  readonly sessionId: string | undefined;
}

export interface RunStores {
  memory: KeyValueStore;
  /** `usedId` is what the client must keep, once the run has used its session. */
  session: SessionStore & { readonly usedId?: string };
  /**
   * Resolves once the run's writes are safe. It is absent for as long as each was safe at once, so look for it when
   * the run has ended, and not before.
   */
  commit?(): Promise<void>;
}

export interface StateStores {
  /** Without a client, the run has a session that ends with it. */
  open(client: SessionClient | undefined): RunStores | Promise<RunStores>;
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
  usedId: string | undefined;
  #id: string | undefined;
  readonly #sessions: Sessions;

  constructor(client: SessionClient, sessions: Sessions) {
    this.#id = client.sessionId;
    this.#sessions = sessions;
  }

  get id(): string {
    return this.#id ?? "";
  }

  address(): void {
    this.#id ??= randomUuid();
    this.usedId = this.#id;
  }

  get(key: string): Value | undefined {
    const value = this.#id === undefined ? undefined : this.#sessions.get(this.id, key);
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

/** A store whose keys last only until the run ends. */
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
