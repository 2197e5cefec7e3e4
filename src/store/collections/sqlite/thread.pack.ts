// The worker thread in which collections are read and written, one job at a time. threads.ts is the other end.
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { adoptSqlite, type SqliteDatabase } from "../../../databases/sqlite/driver.pack.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import { IdleTable } from "../../../platform/sharing/idle-table.ts";
import { inSnapshot, SqliteStore, type StoreKind } from "../../sqlite-store.pack.ts";
import { cosine } from "../vectors.ts";
import { type Job, type Reply, type Request, STOPPING, type ThreadData, WANTED } from "./messages.ts";
import { CollectionReader } from "./reader.ts";
import { type PassageRow, vectorOf } from "./rows.ts";
import { migrate, SCHEMA, VERSION } from "./schema.ts";
import { CollectionWriter } from "./writer.ts";

// A run may compute a store's path, and each open store holds three descriptors and a cache.
const MOST_IDLE = 4;
const IDLE_MS = 60_000;
/** SQLite lowers this to the most that it was built for. */
const MAPPED_BYTES = 2 ** 40;

export function serve(): void {
  const port = parentPort as MessagePort;
  const { env, sqlite, state } = workerData as ThreadData;
  adoptSqlite(sqlite);
  const stores = new IdleTable<SqliteStore>({
    close: (store) => store.close(),
    mostIdle: MOST_IDLE,
    idleMs: IDLE_MS,
  });
  const checkWanted = (): void => {
    if (Atomics.load(state, 0) !== WANTED) throw new Error("the work was cancelled");
  };
  // A migration outlives the run that began it. Otherwise a short timeout would keep it from ever ending.
  const kind = kindOf(() => {
    if (Atomics.load(state, 0) === STOPPING) throw new Error("the agent is stopping");
  });
  let passages: PassageRow[] = [];

  async function answer(job: Job, given: PassageRow[]): Promise<Reply> {
    try {
      const open = (): SqliteStore => new SqliteStore(job.path, kind, env);
      return { result: await stores.use(job.path, open, (store) => perform(job, given, store, checkWanted)) };
    } catch (error) {
      return { error: messageOf(error), hint: error instanceof UserError ? error.hint : undefined };
    }
  }

  port.on("message", async (request: Request) => {
    if (request === "close") {
      await stores.close();
      port.close();
    } else if ("slice" in request) passages.push(...request.slice);
    else {
      const given = passages;
      passages = [];
      port.postMessage(await answer(request.job, given));
    }
  });
}

function kindOf(checkRunning: () => void): StoreKind {
  return {
    name: "embedding",
    version: VERSION,
    schema: SCHEMA,
    migrate: (tables, from) => migrate(tables, from, checkRunning),
    setUp,
    // Another thread may just have written to a file that took this one's place.
    recheckMs: 0,
  };
}

function setUp(database: SqliteDatabase): void {
  // A search reads every vector. Mapping the file nearly halves its time, and threads and processes share the pages.
  database.exec(`PRAGMA mmap_size = ${MAPPED_BYTES}`);
  // The usual page of 4 KiB holds two vectors of 384 numbers and wastes a quarter. This affects only a new file.
  database.exec("PRAGMA page_size = 16384");
  if (database.loadVectorFunctions()) return;
  database.defineFunction(
    "vec_distance_cosine",
    (stored, query) => 1 - cosine(vectorOf(query as Uint8Array), vectorOf(stored as Uint8Array)),
  );
}

function perform(
  job: Job,
  passages: PassageRow[],
  store: SqliteStore,
  checkWanted: () => void,
): Promise<unknown> {
  const signal = { throwIfAborted: checkWanted };
  if ("read" in job)
    return store.read(
      (tables) =>
        inSnapshot(tables, () => {
          const reader = new CollectionReader(tables, job.name);
          return Reflect.apply(reader[job.read], reader, job.args);
        }),
      signal,
    );
  return store.write((tables) => {
    const writer = new CollectionWriter(tables, job.name, checkWanted);
    return Reflect.apply(
      writer[job.write],
      writer,
      job.write === "delete" ? job.args : [passages, ...job.args],
    );
  }, signal);
}
