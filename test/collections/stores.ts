// The stores that collection.test.ts runs against. `start(t)` gives a function that opens a collection by its name, or
// undefined after skipping the test.
import { join } from "node:path";
import { openPostgres } from "../../src/databases/postgres/postgres.pack.ts";
import { postgresCollection } from "../../src/store/collections/postgres/postgres-collection.pack.ts";
import {
  CollectionThreads,
  sqliteCollection,
} from "../../src/store/collections/sqlite/sqlite-collection.pack.ts";
import { database } from "../support/databases.ts";
import { folder } from "../support/sandbox.ts";

/** `open(name, {path, signal})` gives a collection in `path`, or in a default file. With `sqlite` false, it uses node:sqlite. */
export function sqliteThreads(t, sqlite = undefined) {
  let threads: CollectionThreads;
  // Registered first, so that the files are closed before their folder is removed.
  t.after(() => threads.close());
  const home = folder(t);
  threads = new CollectionThreads({ HOME: home }, sqlite);
  return (name, { path = join(home, "embedding.db"), signal = new AbortController().signal } = {}) =>
    sqliteCollection({ name, path }, threads, (work) => work(signal));
}

/** Gives a function that opens a collection by its name, through a pool of its own, as one replica does. */
export function postgresReplica(t, url) {
  const pool = openPostgres(url, {}, { environment: {}, log: console });
  t.after(() => pool.close());
  const withDeadline = (work) => work(AbortSignal.timeout(60_000));
  return (name) => postgresCollection(name, { database: pool, dialect: "postgres", withDeadline });
}

export const STORES = {
  SQLite: (t) => sqliteThreads(t),
  "SQLite without native libraries": (t) => sqliteThreads(t, false),
  async PostgreSQL(t) {
    const server = await database(t, "pgvector");
    return server && postgresReplica(t, server.url);
  },
};
