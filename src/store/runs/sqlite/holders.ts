// Tells for sure that a lease's holder is dead, so that its runs go on at once and not when their leases expire.
// Each holder locks a file with its name, and the kernel frees that lock however the process ends. Where this does
// not work, or the file is gone, nothing is concluded and the leases expire as usual.
import { randomUUID } from "node:crypto";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { lockFile } from "../../../platform/files/file-lock.ts";
import type { Tables } from "../../sqlite-store.pack.ts";

/** This process, as the holder of leases. */
export class Holder {
  readonly name = randomUUID();
  readonly #folder: string;
  #hasEnrolled = false;
  #unlock: (() => void) | undefined;

  constructor(storePath: string) {
    this.#folder = `${storePath}-workers`;
  }

  /** Call it while writing to the store. That keeps others from finding the file before it is locked. */
  enrol(): void {
    if (this.#hasEnrolled) return;
    this.#hasEnrolled = true;
    this.#unlock = ifPossible(() => {
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      return lockFile(join(this.#folder, this.name), 0);
    });
  }

  hasRivals(tables: Tables, space: string): boolean {
    const sql = "SELECT 1 FROM kdeps_runs WHERE status = 'running' AND space = ? AND holder <> ? LIMIT 1";
    return tables.query(sql, space, this.name).length > 0;
  }

  /** Covers every agent in the store, because it deletes the lock files that prove a holder dead. */
  expireLeasesOfTheDead(tables: Tables): void {
    for (const name of ifPossible(() => readdirSync(this.#folder)) ?? []) {
      const file = join(this.#folder, name);
      const unlock = name === this.name ? undefined : ifPossible(() => lockFile(file, 0));
      if (!unlock) continue;
      unlock();
      tables.change("UPDATE kdeps_runs SET due_at = 0 WHERE status = 'running' AND holder = ?", name);
      ifPossible(() => rmSync(file));
    }
  }

  /** With leases left, the file stays, unlocked, to tell the next process that it may take them. */
  leave(hasLeasesLeft: boolean): void {
    if (!this.#unlock) return;
    this.#unlock();
    this.#unlock = undefined;
    if (!hasLeasesLeft) ifPossible(() => rmSync(join(this.#folder, this.name)));
  }
}

function ifPossible<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
