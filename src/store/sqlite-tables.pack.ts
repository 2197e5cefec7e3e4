// The tables of memory and of sessions (docs/formats.md).
import type { Value } from "../language/values/values.ts";
import { messageOf } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";
import type { Logger } from "../platform/log/log.ts";
import { Backlog, type Batch } from "./backlog.ts";
import { SessionCap } from "./session-cap.ts";
import { SqliteStore, StoreLocked, type Tables, whenUnlocked } from "./sqlite-store.pack.ts";
import type { SessionLifetime } from "./state.ts";
import { fromStored, toStored } from "./stored-value.ts";

const MEMORY = {
  name: "memory",
  schema:
    "CREATE TABLE IF NOT EXISTS kdeps_memory (workflow TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (workflow, key))",
};

// INSERT OR REPLACE would move the row, and so write the page of its index too.
const SAVE_MEMORY =
  "INSERT INTO kdeps_memory VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value";

const SESSIONS = {
  name: "sessions",
  schema: `CREATE TABLE IF NOT EXISTS kdeps_sessions
    (workflow TEXT, session TEXT, key TEXT, value TEXT NOT NULL, expires INTEGER NOT NULL, PRIMARY KEY (workflow, session, key));
    CREATE INDEX IF NOT EXISTS kdeps_sessions_expiry ON kdeps_sessions (expires)`,
};

export interface TableOptions {
  workflow: string;
  lifetime: SessionLifetime;
  env: Readonly<Environment>;
  log: Logger;
}

/** A run, as a table sees it. */
export interface TableUser {
  /** Notes that the run wrote or read a value that is still waiting in `batch` to be saved. */
  restsOn(batch: Batch | undefined): void;
}

export abstract class Table {
  /** False until the file has been read once. From then on, no other process can lock a reader out. */
  isOpen = false;
  protected readonly store: SqliteStore;
  protected readonly options: TableOptions;
  #opening: Promise<void> | undefined;

  constructor(store: SqliteStore, options: TableOptions) {
    this.store = store;
    this.options = options;
  }

  /** Gives a promise if another process has the whole file locked. Any failure is left to the read that meets it. */
  open(): Promise<void> | undefined {
    if (this.isOpen || this.#opening) return this.#opening;
    const attempt = (): void => this.read(() => {});
    try {
      attempt();
    } catch (error) {
      if (!this.isLockedOut(error)) return undefined;
      const end = (): void => {
        this.#opening = undefined;
      };
      this.#opening = whenUnlocked(attempt).then(end, end);
    }
    return this.#opening;
  }

  isLockedOut(error: unknown): boolean {
    return error instanceof StoreLocked;
  }

  close(): void {
    this.store.close();
  }

  protected read<T>(work: (tables: Tables) => T): T | undefined {
    return this.store.readNow((tables) => {
      this.isOpen = true;
      return work(tables);
    });
  }
}

export class MemoryTable extends Table {
  readonly #writes = new Backlog<{ key: string; text: string }>(this.store, (tables, { key, text }) =>
    tables.change(SAVE_MEMORY, this.options.workflow, key, text),
  );

  constructor(path: string, options: TableOptions) {
    super(new SqliteStore(path, MEMORY, options.env), options);
  }

  get(key: string, run: TableUser): Value | undefined {
    const waiting = this.#writes.waiting?.entries.get(key);
    if (waiting) {
      run.restsOn(this.#writes.waiting);
      return fromStored(waiting.text);
    }
    const sql = "SELECT value FROM kdeps_memory WHERE workflow = ? AND key = ?";
    const row = this.read((tables) => tables.query(sql, this.options.workflow, key)[0]);
    return row && fromStored(row[0] as string);
  }

  set(key: string, value: Value, run: TableUser): void {
    run.restsOn(this.#writes.add(key, { key, text: toStored(value) }));
  }
}

interface SessionKey {
  id: string;
  key: string;
}

const IN_SESSION = "WHERE workflow = ? AND session = ?";
const READ_KEY = `SELECT value, expires FROM kdeps_sessions ${IN_SESSION} AND key = ?`;
const CHANGE_KEY = `UPDATE kdeps_sessions SET value = ?, expires = ? ${IN_SESSION} AND key = ?`;
const RENEW_KEY = `UPDATE kdeps_sessions SET expires = ? ${IN_SESSION} AND key = ?`;

/** A session's id holds no space. */
const nameOf = (id: string, key: string): string => `${id} ${key}`;

export class SessionTable extends Table {
  readonly cap = new SessionCap(this.options);
  #nextCleanup = 0;
  #hasWarned = false;

  /**
   * Reading a key gives it a new lifetime, and no run waits for that. It is saved with the next write, or else at the
   * end of this turn of the event loop, so a request that reads and then writes makes one commit and not two.
   */
  readonly #renewals = new Map<string, SessionKey>();
  #isRenewing = false;

  readonly #writes = new Backlog<SessionKey & { text: string }>(this.store, (tables, { id, key, text }) => {
    const { workflow } = this.options;
    this.#renewals.delete(nameOf(id, key));
    this.#saveRenewals(tables);
    if (tables.change(CHANGE_KEY, text, this.#expiry(), workflow, id, key) === 0) {
      this.cap.admit(tables, id);
      tables.change(
        "INSERT INTO kdeps_sessions VALUES (?, ?, ?, ?, ?)",
        workflow,
        id,
        key,
        text,
        this.#expiry(),
      );
    }
    this.#cleanUp(tables);
  });

  constructor(path: string, options: TableOptions) {
    super(new SqliteStore(path, SESSIONS, options.env), options);
  }

  get(id: string, key: string, run: TableUser): Value | undefined {
    const name = nameOf(id, key);
    const waiting = this.#writes.waiting?.entries.get(name);
    if (waiting) {
      run.restsOn(this.#writes.waiting);
      return fromStored(waiting.text);
    }
    const [text, expires] =
      this.read((tables) => tables.query(READ_KEY, this.options.workflow, id, key)[0]) ?? [];
    if (text === undefined) return undefined;
    if ((expires as bigint) <= Date.now() && !this.#renewals.has(name)) return undefined;
    this.#renewals.set(name, { id, key });
    if (!this.#isRenewing) setImmediate(() => void this.#renew());
    this.#isRenewing = true;
    return fromStored(text as string);
  }

  /** Some may have expired. */
  savedKeys(id: string): string[] {
    const sql = `SELECT key FROM kdeps_sessions ${IN_SESSION} ORDER BY key`;
    return this.read((tables) => tables.query(sql, this.options.workflow, id).flat() as string[]) ?? [];
  }

  waitingKeys(id: string): string[] {
    return [...(this.#writes.waiting?.entries.values() ?? [])].flatMap((each) =>
      each.id === id ? each.key : [],
    );
  }

  set(id: string, key: string, value: Value, run: TableUser): void {
    run.restsOn(this.#writes.add(nameOf(id, key), { id, key, text: toStored(value) }));
  }

  override close(): void {
    // The first attempt is made before this returns.
    void this.#renew();
    super.close();
  }

  /** Never rejects: on a full disk, what is stored can still be read. */
  async #renew(): Promise<void> {
    try {
      await whenUnlocked(() => {
        if (this.#renewals.size > 0) {
          this.store.writeNow((tables) => {
            this.#saveRenewals(tables);
            this.#cleanUp(tables);
          });
          this.#hasWarned = false;
        }
        this.#isRenewing = false;
      });
    } catch (error) {
      this.#renewals.clear();
      this.#isRenewing = false;
      if (!this.#hasWarned) this.options.log.warn(`Sessions may expire while in use. ${messageOf(error)}`);
      this.#hasWarned = true;
    }
  }

  /** It comes before anything that drops keys or sessions, since one that awaits its renewal may look expired or idle. */
  #saveRenewals(tables: Tables): void {
    if (this.#renewals.size === 0) return;
    for (const { id, key } of this.#renewals.values())
      tables.change(RENEW_KEY, this.#expiry(), this.options.workflow, id, key);
    this.#renewals.clear();
  }

  #expiry(): bigint {
    return BigInt(Math.ceil(Date.now() + this.options.lifetime.ttl));
  }

  #cleanUp(tables: Tables): void {
    const now = Date.now();
    if (now < this.#nextCleanup) return;
    this.#nextCleanup = now + this.options.lifetime.cleanupInterval;
    tables.change("DELETE FROM kdeps_sessions WHERE expires <= ?", BigInt(now));
  }
}
