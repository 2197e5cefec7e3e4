// Memory and sessions in SQLite files, which are made on the first write.
import { existsSync } from "node:fs";
import type { KeyValueStore, SessionStore } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import { pack } from "../platform/bundle/packs.ts";
import { messageOf } from "../platform/errors.ts";
import type { Logger } from "../platform/log/log.ts";
import type { Batch } from "./backlog.ts";
import type { MemoryTable, SessionTable, Table, TableOptions, TableUser } from "./sqlite-tables.pack.ts";
import {
  ClientSession,
  PassingStore,
  type RunStores,
  type SessionClient,
  type Sessions,
  type StateStores,
} from "./state.ts";

const tables = pack("store/sqlite-tables");

// Every run and every `get()` consults these stores, so a missing file is looked for at most this often.
const RECHECK_MS = 1000;

export interface StoreFile {
  /** Where it would be, with nothing made. */
  find(): string | undefined;
  /** Its path, with its folder made. */
  make(): string;
}

export interface LocalOptions extends TableOptions {
  memoryFile: StoreFile;
  /** Undefined keeps sessions in this process only. */
  sessionFile: StoreFile | undefined;
}

const IN_PROCESS: StoreFile = { find: () => undefined, make: () => ":memory:" };

export function localState(options: LocalOptions): StateStores & { close(): void } {
  const { memoryFile, sessionFile = IN_PROCESS, log } = options;
  const memory = new LazyTable(memoryFile, log, (path) => new (tables().MemoryTable)(path, options));
  const sessions = new LazyTable(sessionFile, log, (path) => new (tables().SessionTable)(path, options));
  return {
    open(client) {
      // `get()` cannot wait for a file that is locked as a whole, so the run does before it starts.
      const memoryOpens = memory.find(memory.isWanted)?.open();
      // Only a client with a cookie reads, and another instance may just have made the file for it.
      const sessionsOpen = client?.sessionId === undefined ? undefined : sessions.find(true)?.open();
      if (client?.sessionId !== undefined) sessions.table?.cap.noteReturn(client.sessionId);
      const run = new LocalRun(memory, sessions, client);
      return memoryOpens || sessionsOpen ? Promise.all([memoryOpens, sessionsOpen]).then(() => run) : run;
    },
    close() {
      memory.table?.close();
      sessions.table?.close();
    },
  };
}

class LocalRun implements RunStores, TableUser {
  readonly memory: KeyValueStore;
  readonly session: SessionStore;
  commit: (() => Promise<void>) | undefined;
  #batches: Set<Batch> | undefined;

  constructor(
    memory: LazyTable<MemoryTable>,
    sessions: LazyTable<SessionTable>,
    client: SessionClient | undefined,
  ) {
    this.memory = new RunMemory(memory, this);
    this.session = client ? new ClientSession(client, new RunSessions(sessions, this)) : new PassingStore();
  }

  restsOn(batch: Batch | undefined): void {
    if (!batch) return;
    const batches = this.#batches ?? new Set();
    this.#batches = batches.add(batch);
    this.commit ??= async () => void (await Promise.all([...batches].map(({ saved }) => saved)));
  }

  /**
   * Throws if a queued write that this run relied on could not be saved. The run must not go on from an older value.
   */
  throwIfLost(): void {
    if (this.#batches) for (const { failure } of this.#batches) if (failure) throw failure;
  }
}

/** A table as one run uses it. */
class RunTable<T extends Table> {
  protected readonly run: LocalRun;
  protected readonly lazy: LazyTable<T>;
  readonly #hadFile: boolean;

  constructor(lazy: LazyTable<T>, run: LocalRun) {
    this.lazy = lazy;
    this.run = run;
    this.#hadFile = lazy.table !== undefined;
  }

  /** `isAddressed` is false for a `get()` that names no store, and only tries this one among others. */
  protected read<R>(isAddressed: boolean, work: (table: T) => R): R | undefined {
    this.run.throwIfLost();
    const table = this.lazy.find(isAddressed);
    try {
      return table && work(table);
    } catch (error) {
      if (!table || table.isOpen) throw error;
      // Another instance is making the file. It holds nothing from before this run began.
      if (!this.#hadFile && table.isLockedOut(error)) return undefined;
      if (isAddressed) throw error;
      // A workflow that has no use for the store must not fail on it.
      this.lazy.warnOnce(error);
      return undefined;
    }
  }

  protected forWriting(): T {
    this.run.throwIfLost();
    return this.lazy.make();
  }
}

class RunMemory extends RunTable<MemoryTable> implements KeyValueStore {
  #isAddressed = false;

  address(): void {
    this.#isAddressed = true;
    this.lazy.isWanted = true;
  }

  get(key: string): Value | undefined {
    return this.read(this.#isAddressed, (table) => table.get(key, this.run));
  }

  set(key: string, value: Value): void {
    this.forWriting().set(key, value, this.run);
  }
}

class RunSessions extends RunTable<SessionTable> implements Sessions {
  get(id: string, key: string): Value | undefined {
    return this.read(true, (table) => table.get(id, key, this.run));
  }

  set(id: string, key: string, value: Value): void {
    this.forWriting().set(id, key, value, this.run);
  }

  all(id: string): [string, Value][] {
    const saved = this.read(true, (table) => table.savedKeys(id)) ?? [];
    return [...new Set([...saved, ...(this.lazy.table?.waitingKeys(id) ?? [])])].flatMap((key) => {
      const value = this.get(id, key);
      return value === undefined ? [] : [[key, value]];
    });
  }
}

class LazyTable<T extends Table> {
  /** Undefined until there is a file. */
  table: T | undefined;
  /** Whether any run has asked for this store by name. */
  isWanted = false;
  readonly #file: StoreFile;
  readonly #log: Logger;
  readonly #create: (path: string) => T;
  #nextLook = 0;
  #hasWarned = false;

  constructor(file: StoreFile, log: Logger, create: (path: string) => T) {
    this.#file = file;
    this.#log = log;
    this.#create = create;
  }

  find(looksNow: boolean): T | undefined {
    if (this.table || (!looksNow && Date.now() < this.#nextLook)) return this.table;
    this.#nextLook = Date.now() + RECHECK_MS;
    const path = this.#file.find();
    if (path !== undefined && existsSync(path)) this.table = this.#create(path);
    return this.table;
  }

  make(): T {
    this.table ??= this.#create(this.#file.make());
    return this.table;
  }

  warnOnce(error: unknown): void {
    if (!this.#hasWarned) this.#log.warn(messageOf(error));
    this.#hasWarned = true;
  }
}
