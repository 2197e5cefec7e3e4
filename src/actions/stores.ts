// Shares open SQLite stores among the actions and components that keep data, such as `embedding` and `memory`.
import type { AgentHost } from "../engine/host.ts";
import { IdleTable } from "../platform/sharing/idle-table.ts";
import { SqliteStore, type StoreKind } from "../store/sqlite-store.pack.ts";

// A run may compute a store's path, and each open store holds three descriptors and a cache.
const MOST_IDLE = 16;
const IDLE_MS = 60_000;

/** Calls `work` with the process's one connection to the store of this kind in this file. */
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
