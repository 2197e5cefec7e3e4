// Hands due runs to this process's workers, keeps their leases alive, and does the store's chores, all from one timer.
// Other processes cannot call it, so it looks five times a second. A look that finds nothing to do only reads.
import { messageOf } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { StoreLocked, type Tables } from "../../sqlite-store.pack.ts";
import type { RunLimits, Worker, WorkOrder } from "../run-store.ts";
import { Holder } from "./holders.ts";
import { SqliteLease } from "./lease.ts";
import { deleteOldRuns, nextRuns, nextWaking, runEndedBy, wakeDueRuns } from "./run-queue.ts";
import type { RunsFile } from "./runs-file.ts";
import { fireDueTicks, nextTickOfAny, storeSchedules } from "./schedules.ts";

const LOOK_EVERY_MS = 200;
const RENEW_EVERY_MS = 2000;
const TIDY_EVERY_MS = 1000;
/** The pause that lets another process finish its write, or begin one. */
const GIVE_WAY_MS = 10;
/** A lock that is held for this long is not just another process's ordinary write. */
const LONG_LOCK_MS = 5000;

export interface DispatcherOptions {
  path: string;
  space: string;
  limits: RunLimits;
  log: Pick<Logger, "warn">;
}

export class Dispatcher {
  readonly #file: RunsFile;
  readonly #options: DispatcherOptions;
  readonly #holder: Holder;
  readonly #orders = new Set<WorkOrder>();
  /** The leases whose `perform` has not resolved, whether they are still held or not. */
  readonly #leases = new Set<SqliteLease>();
  #schedules: WorkOrder["schedules"];
  /** The connection that the schedules were stored through. A file that was deleted or replaced has another one. */
  #schedulesStoredIn: Tables | undefined;
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;
  /** By `Date.now()`, as the store's times are. */
  #nextLookAt = 0;
  /** When each periodic chore last ran. By `performance.now()`, so that setting the clock back cannot delay one. */
  readonly #lastDone = { check: -Infinity, renewal: -Infinity, search: -Infinity, deletion: -Infinity };
  #hasSearched = false;
  #trouble: { since: number; isLogged: boolean } | undefined;
  #isClosed = false;

  constructor(file: RunsFile, options: DispatcherOptions) {
    this.#file = file;
    this.#options = options;
    this.#holder = new Holder(options.path);
  }

  work(order: WorkOrder): Worker {
    const own = { ...order, perform: order.perform.bind(order) };
    this.#orders.add(own);
    if (order.schedules) {
      this.#schedules = order.schedules;
      this.#schedulesStoredIn = undefined;
    }
    this.lookSoon();
    return { stopTaking: () => void this.#orders.delete(own) };
  }

  /** All that happens in one turn of the event loop shares one look. */
  lookSoon(): void {
    if (!this.#isClosed) this.#immediate ??= setImmediate(() => this.#look());
  }

  noticeCancelled(id: string): void {
    for (const lease of this.#leases) if (lease.run.id === id) lease.abort("cancelled");
  }

  close(): void {
    this.#isClosed = true;
    this.#clearTimers();
    this.#orders.clear();
    const held = this.#held();
    for (const lease of held) lease.abort("lost");
    this.#holder.leave(held.length > 0);
  }

  #look(): void {
    this.#clearTimers();
    this.#nextLookAt = Date.now() + LOOK_EVERY_MS;
    const chores = [() => this.#checkLeases(), () => this.#renewLeases()];
    if (this.#orders.size > 0) {
      chores.push(
        () => this.#searchForTheDead(),
        () => this.#tick(),
        () => this.#whenDue(nextWaking, wakeDueRuns),
        ...[...this.#orders].map((order) => () => this.#take(order)),
        () => this.#deleteOldRuns(),
      );
    }
    // A chore that fails must not keep the others from being done: on a full disk, deleting is what helps.
    const errors: unknown[] = [];
    for (const chore of chores) {
      try {
        if (!this.#isClosed) chore();
      } catch (error) {
        errors.push(error);
      }
    }
    this.#report(errors);
    if (this.#isClosed || this.#orders.size + this.#leases.size === 0) return;
    const pause = Math.min(this.#nextLookAt - Date.now(), LOOK_EVERY_MS);
    this.#timer = setTimeout(() => this.#look(), Math.max(pause, 1));
  }

  #checkLeases(): void {
    this.#every("check", LOOK_EVERY_MS / 2, () => {
      for (const lease of this.#held()) {
        const loss = this.#file.readNow((tables) => lease.lossIn(tables) ?? "none") ?? "lost";
        if (loss !== "none") lease.abort(loss);
      }
    });
  }

  #renewLeases(): void {
    this.#every("renewal", RENEW_EVERY_MS, () => {
      const held = this.#held();
      if (held.length === 0) return;
      this.#file.writeNow((tables) => {
        for (const lease of held) lease.renew(tables);
      });
    });
  }

  /** The first search also clears away the files of processes that died holding nothing. */
  #searchForTheDead(): void {
    this.#every("search", TIDY_EVERY_MS, () => {
      const { space } = this.#options;
      if (this.#hasSearched && !this.#file.readNow((tables) => this.#holder.hasRivals(tables, space))) return;
      this.#file.writeNow((tables) => this.#holder.expireLeasesOfTheDead(tables));
      this.#hasSearched = true;
    });
  }

  #tick(): void {
    const schedules = this.#schedules;
    if (!schedules || ![...this.#orders].some((order) => order.schedules)) return;
    if (!this.#file.readNow((tables) => tables === this.#schedulesStoredIn)) {
      this.#schedulesStoredIn = this.#file.writeNow((tables) => {
        storeSchedules(tables, this.#options.space, schedules);
        return tables;
      });
    }
    this.#whenDue(nextTickOfAny, fireDueTicks);
  }

  #take(order: WorkOrder): void {
    const { space, limits } = this.#options;
    const room = limits.concurrency - this.#leases.size;
    if (room <= 0 || !this.#orders.has(order)) return;
    const wanted = { space, only: order.only, except: [...this.#leases].map(({ number }) => number) };
    const first = this.#file.readNow((tables) => nextRuns(tables, wanted, 1)) ?? [];
    const firstDueAt = Math.min(...first.map(({ dueAt }) => dueAt));
    if (firstDueAt > Date.now()) {
      this.#lookBy(firstDueAt);
      return;
    }
    const leases = this.#file.writeNow((tables) => {
      this.#holder.enrol();
      return nextRuns(tables, wanted, room)
        .filter(({ dueAt }) => dueAt <= Date.now())
        .slice(0, room)
        .map(({ number }) => new SqliteLease(this.#file, tables, number, this.#holder.name));
    });
    for (const lease of leases) this.#leases.add(lease);
    for (const lease of leases) void this.#perform(order, lease);
  }

  async #perform(order: WorkOrder, lease: SqliteLease): Promise<void> {
    try {
      await order.perform(lease);
    } finally {
      this.#leases.delete(lease);
      this.lookSoon();
    }
  }

  #deleteOldRuns(): void {
    const { space, limits } = this.#options;
    const endedBy = Date.now() - limits.keepMs;
    let hasMore = false;
    this.#every("deletion", TIDY_EVERY_MS, () => {
      if (this.#file.readNow((tables) => runEndedBy(tables, space, endedBy)) === undefined) return;
      hasMore = this.#file.writeNow((tables) => deleteOldRuns(tables, space, endedBy));
    });
    if (!hasMore) return;
    this.#lastDone.deletion -= TIDY_EVERY_MS - GIVE_WAY_MS;
    this.#lookBy(Date.now() + GIVE_WAY_MS);
  }

  /** Does `work` if its time has come, and sees to it that the next look is not too late for it. */
  #whenDue(
    dueAt: (tables: Tables, space: string) => number,
    work: (tables: Tables, space: string) => void,
  ): void {
    const { space } = this.#options;
    const next = (): number => this.#file.readNow((tables) => dueAt(tables, space)) ?? Infinity;
    const first = next();
    const isDue = first <= Date.now();
    if (isDue) this.#file.writeNow((tables) => work(tables, space));
    this.#lookBy(isDue ? next() : first);
  }

  /** A chore that throws counts as not done, and is tried again at the next look. */
  #every(name: "check" | "renewal" | "search" | "deletion", periodMs: number, chore: () => void): void {
    if (performance.now() - this.#lastDone[name] < periodMs) return;
    chore();
    this.#lastDone[name] = performance.now();
  }

  /** Logs once for each spell of trouble. */
  #report(errors: readonly unknown[]): void {
    if (errors.length === 0) {
      this.#trouble = undefined;
      return;
    }
    this.#trouble ??= { since: performance.now(), isLogged: false };
    const error = errors.find((each) => !(each instanceof StoreLocked)) ?? errors[0];
    if (error instanceof StoreLocked && performance.now() - this.#trouble.since < LONG_LOCK_MS) {
      this.#lookBy(Date.now() + GIVE_WAY_MS);
    } else if (!this.#trouble.isLogged) {
      this.#trouble.isLogged = true;
      this.#options.log.warn(`${messageOf(error)}. Background runs go on when it can be used again.`);
    }
  }

  #lookBy(time: number): void {
    this.#nextLookAt = Math.min(this.#nextLookAt, time);
  }

  #held(): SqliteLease[] {
    return [...this.#leases].filter(({ isHeld }) => isHeld);
  }

  #clearTimers(): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
    this.#immediate = undefined;
  }
}
