// Opens the collections in which actions and components keep texts to search.
import type { ActionContext } from "../engine/action.ts";
import { pack } from "../platform/bundle/packs.ts";
import type { Collection } from "../store/collections/collection.ts";
import { addressOf } from "./sql/address.ts";
import { useServer } from "./sql/use-server.ts";

const sqlite = pack("store/collections/sqlite/sqlite-collection");
const postgres = pack("store/collections/postgres/postgres-collection");

/**
 * Calls `work` with the collection `name`, in the SQLite file `path` or in the PostgreSQL that `connection` leads to.
 * That is a connection string or a connection's name. Each call to the collection has the action's timeout.
 */
export function useCollection<T>(
  place: { name: string; path: string } | { name: string; connection: string },
  context: ActionContext,
  work: (collection: Collection) => Promise<T>,
): Promise<T> {
  const { host } = context;
  if ("connection" in place) {
    const address = addressOf({ connection: { text: place.connection, isComputed: true } }, host);
    return useServer(address, "postgres", context, (server) =>
      work(postgres().postgresCollection(place.name, server)),
    );
  }
  const threads = host.shared(
    "collection threads",
    () => new (sqlite().CollectionThreads)(host.environment),
    (each) => each.close(),
  );
  return work(sqlite().sqliteCollection(place, threads, (call) => context.withDeadline(call)));
}
