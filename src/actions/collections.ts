// Opens the collections in which actions and components keep texts to search.
import type { ActionContext } from "../engine/action.ts";
import { pack } from "../platform/bundle/packs.ts";
import type { Collection } from "../store/collections/collection.ts";

const sqlite = pack("store/collections/sqlite/sqlite-collection");

/** Calls `work` with the collection `name` in the SQLite file `path`. Each call to it has the action's timeout. */
export function useCollection<T>(
  place: { name: string; path: string },
  context: ActionContext,
  work: (collection: Collection) => Promise<T>,
): Promise<T> {
  const { host } = context;
  const threads = host.shared(
    "collection threads",
    () => new (sqlite().CollectionThreads)(host.environment),
    (each) => each.close(),
  );
  return work(sqlite().sqliteCollection(place, threads, (call) => context.withDeadline(call)));
}
