// A collection in a SQLite file. Each call is done by a worker thread.
import { parseJson, stringifyJson } from "../../../language/values/json.ts";
import type { ValueMap } from "../../../language/values/values.ts";
import type { Collection, Hit, Passage } from "../collection.ts";
import type { Job, Reads, Writes } from "./messages.ts";
import type { HitRow, PassageRow } from "./rows.ts";
import type { CollectionThreads } from "./threads.ts";

export { CollectionThreads } from "./threads.ts";

/** Runs one call, with the signal that ends the wait for it. */
type WithDeadline = <T>(work: (signal: AbortSignal) => Promise<T>) => Promise<T>;

export function sqliteCollection(
  { name, path }: { name: string; path: string },
  threads: CollectionThreads,
  withDeadline: WithDeadline,
): Collection {
  const perform = <T>(job: Job, passages: readonly Passage[]): Promise<T> =>
    withDeadline((signal) => threads.perform(job, rowsOf(passages), signal) as Promise<T>);
  const read = <Method extends keyof Reads>(method: Method, ...args: Parameters<Reads[Method]>) =>
    perform<ReturnType<Reads[Method]>>({ path, name, read: method, args }, []);
  const write = <Method extends keyof Writes>(
    method: Method,
    passages: readonly Passage[],
    ...args: unknown[]
  ) => perform<ReturnType<Writes[Method]>>({ path, name, write: method, args }, passages);

  return {
    requireModel: (model) => read("requireModel", model),
    findText: (text) => read("findText", text),
    syncedSources: () => read("syncedSources"),
    withoutVectors: (limit) => read("withoutVectors", limit),
    search: async (search) => (await read("search", search)).map(hitOf),
    add: (passages, model, onlyIfNew = false) => write("add", passages, model, onlyIfNew),
    replaceSource: (source, passages, model, synced) =>
      write("replaceSource", passages, source, model, synced),
    addVectors: (made, model) => write("addVectors", made, model),
    delete: (which) => write("delete", [], which),
  };
}

/** One at a time, so that converting many does not hold up the event loop. */
function* rowsOf(passages: readonly Passage[]): Iterable<PassageRow> {
  for (const { id, text, source, page, heading, metadata, vector } of passages)
    yield {
      id,
      text,
      source,
      page,
      heading,
      metadata: metadata && stringifyJson(metadata),
      vector: vector && new Float32Array(vector),
    };
}

function hitOf({ metadata, ...hit }: HitRow): Hit {
  return metadata === undefined ? hit : { ...hit, metadata: parseJson(metadata) as ValueMap };
}
