import type { AgentHost } from "../engine/host.ts";
import { IdleTable } from "../platform/sharing/idle-table.ts";
import { SqliteStore, type StoreKind } from "../store/sqlite-store.pack.ts";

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
