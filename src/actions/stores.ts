import type { AgentHost } from "../engine/host.ts";
import { IdleTable } from "../platform/idle-table.ts";
import {
  LOCK_WAIT_MS,
  SqliteStore,
  type StoreKind,
  StoreLocked,
  type Tables,
} from "../store/sqlite-store.pack.ts";

// A run may compute a store's path, and each open store holds three descriptors and a cache.
const MOST_IDLE = 16;
const IDLE_MS = 60_000;

/** Lends `work` the process's one connection to a store of that kind in that file. */
export function useStore<T>(
  path: string,
  kind: StoreKind,
  host: AgentHost,
  work: (store: SqliteStore) => Promise<T>,
): Promise<T> {
  const stores = host.shared(
    "stores",
    () =>
      new IdleTable<SqliteStore>({ close: (store) => store.close(), mostIdle: MOST_IDLE, idleMs: IDLE_MS }),
    (table) => table.close(),
  );
  return stores.use(`${kind.name} ${path}`, () => new SqliteStore(path, kind, host.environment), work);
}

/** As `useStore`, for a caller that cannot wait. The whole process stands still while another holds the lock. */
export function storeAt(path: string, name: string, schema: string, host: AgentHost): Tables {
  const store = host.shared(
    `store ${name} ${path}`,
    () => new SqliteStore(path, { name, schema }, host.environment),
    (each) => each.close(),
  );
  const blocking = <T>(attempt: () => T): T => {
    for (const deadline = Date.now() + LOCK_WAIT_MS; ; ) {
      try {
        return attempt();
      } catch (error) {
        if (!(error instanceof StoreLocked) || Date.now() > deadline) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      }
    }
  };
  return {
    query(sql, ...params) {
      const work = (tables: Tables) => tables.query(sql, ...params);
      return blocking(() => store.readNow(work) ?? store.writeNow(work));
    },
    change: (sql, ...params) => blocking(() => store.writeNow((tables) => tables.change(sql, ...params))),
  };
}
