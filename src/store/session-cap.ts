// Keeps the number of a workflow's sessions in SQLite within a limit.

import type { Environment } from "../platform/io.ts";
import type { Logger } from "../platform/log/log.ts";
import { limitFrom } from "../platform/sharing/limit-from.ts";
import type { Tables } from "./sqlite-store.pack.ts";

const MOST_SESSIONS = 100_000;
const VARIABLE = "KDEPS_MAX_SESSIONS";
const WARN_EVERY_MS = 60 * 60_000;

const EXISTS = "SELECT 1 FROM kdeps_sessions WHERE workflow = ? AND session = ? LIMIT 1";
const COUNT = "SELECT count(DISTINCT session) FROM kdeps_sessions WHERE workflow = ?";
const DROP = "DELETE FROM kdeps_sessions WHERE workflow = ? AND session = ?";
// A session was last used when its newest key was. Each + steers SQLite away from the index on that column.
const IDLEST = `SELECT DISTINCT session FROM kdeps_sessions AS own WHERE +workflow = ? AND NOT EXISTS
  (SELECT 1 FROM kdeps_sessions WHERE workflow = own.workflow AND session = own.session AND +expires > own.expires)
  ORDER BY expires LIMIT ?`;

/**
 * A flood of requests without a cookie makes sessions that are all newer than those of real users. So the sessions
 * whose client has never come back are dropped first, and only then the idlest of all.
 */
export class SessionCap {
  readonly #workflow: string;
  readonly #log: Logger;
  readonly #most: number;
  /** Counting reads the whole table, so room is made for this many sessions at a time. */
  readonly #step: number;
  /** The sessions that this process made and whose client has not come back. The oldest comes first. */
  readonly #newcomers = new Set<string>();
  #added = 0;
  #nextWarning = 0;

  constructor({ workflow, env, log }: { workflow: string; env: Readonly<Environment>; log: Logger }) {
    this.#workflow = workflow;
    this.#log = log;
    this.#most = limitFrom(VARIABLE, env[VARIABLE]) ?? MOST_SESSIONS;
    this.#step = Math.ceil(this.#most / 100);
  }

  noteReturn(id: string): void {
    this.#newcomers.delete(id);
  }

  /** Call it before each new key is written, in the same transaction. */
  admit(tables: Tables, id: string): void {
    if (tables.query(EXISTS, this.#workflow, id).length > 0) return;
    if (this.#added >= this.#step) {
      this.#makeRoom(tables);
      this.#added = 0;
    }
    this.#added++;
    this.#newcomers.add(id);
  }

  #makeRoom(tables: Tables): void {
    const count = Number(tables.query(COUNT, this.#workflow)[0]?.[0]);
    // At most as many sessions are dropped as were just added, so a store that was over the limit already is not cut down.
    let excess = Math.min(count + this.#step - this.#most, this.#step);
    if (excess > 0) this.#warn();
    for (const id of this.#newcomers) {
      // Newcomers keep a tenth of the limit. Otherwise a new user of a full store would have no time to come back.
      const makesRoom = excess > 0 && this.#newcomers.size > this.#most / 10;
      // Sessions that have expired are still listed here, so the list needs a limit of its own.
      if (!makesRoom && this.#newcomers.size <= this.#most) break;
      this.#newcomers.delete(id);
      if (makesRoom && tables.change(DROP, this.#workflow, id) > 0) excess--;
    }
    if (excess <= 0) return;
    for (const id of tables.query(IDLEST, this.#workflow, BigInt(excess)).flat() as string[]) {
      tables.change(DROP, this.#workflow, id);
      this.#newcomers.delete(id);
    }
  }

  #warn(): void {
    if (Date.now() < this.#nextWarning) return;
    this.#nextWarning = Date.now() + WARN_EVERY_MS;
    this.#log.warn(
      `Sessions are at their limit of ${this.#most}, so idle ones are dropped. ${VARIABLE} raises it.`,
    );
  }
}
