// The stores that collection.test.ts runs against. `start(t)` gives a function that opens a collection by its name, or
// undefined after skipping the test.
import { join } from "node:path";
import {
  CollectionThreads,
  sqliteCollection,
} from "../../src/store/collections/sqlite/sqlite-collection.pack.ts";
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

export const STORES = {
  SQLite: (t) => sqliteThreads(t),
  "SQLite without native libraries": (t) => sqliteThreads(t, false),
};
