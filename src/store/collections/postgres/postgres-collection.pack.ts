// A collection in PostgreSQL, which replicas can share. The writers of a collection take turns, and readers never wait.
import { inTransaction, type Server, type Transaction } from "../../../databases/transaction.ts";
import type { Collection, Passage } from "../collection.ts";
import { checkModel, checkVector } from "../vectors.ts";
import { findText, search, syncedSources, withoutVectors } from "./reader.ts";
import {
  type CollectionRow,
  findCollection,
  hasTable,
  lockCollection,
  makeTables,
  PASSAGES,
} from "./tables.ts";
import { CollectionWriter } from "./writer.ts";

export function postgresCollection(name: string, server: Server): Collection {
  let hasTables = false;
  /** The lengths of vector whose tables are known to exist. 0 stands for no vector. */
  const prepared = new Set<number>();

  /** Makes nothing, so a role that may only read can search. `empty` is the answer of a collection that was never written. */
  function read<T>(empty: T, work: (transaction: Transaction, row: CollectionRow) => Promise<T>): Promise<T> {
    return inTransaction(server, "read", async (transaction) => {
      hasTables ||= await hasTable(transaction, PASSAGES);
      const row = hasTables ? await findCollection(transaction, name) : undefined;
      return row ? work(transaction, row) : empty;
    });
  }

  async function write<T>(
    passages: readonly Passage[],
    work: (writer: CollectionWriter) => Promise<T>,
  ): Promise<T> {
    const vector = passages.find((passage) => passage.vector)?.vector;
    if (vector) checkVector(vector, undefined);
    const dimensions = vector?.length ?? 0;
    // Making a table locks others, so it has a transaction of its own, which holds no collection's lock.
    if (!prepared.has(dimensions))
      await inTransaction(server, "write", (each) => makeTables(each, dimensions));
    prepared.add(dimensions);
    return inTransaction(server, "write", async (transaction) => {
      const writer = new CollectionWriter(transaction, name, await lockCollection(transaction, name));
      const result = await work(writer);
      await writer.finish();
      return result;
    });
  }

  return {
    requireModel: (model) =>
      read(undefined, async (_, row) => checkModel(name, row.dimensions > 0 ? row.model : undefined, model)),
    findText: (text) => read(undefined, (transaction, row) => findText(transaction, row, text)),
    syncedSources: () => read([], syncedSources),
    withoutVectors: (limit) => read([], (transaction, row) => withoutVectors(transaction, row, limit)),
    search: (wanted) => read([], (transaction, row) => search(transaction, row, wanted)),
    add: (passages, model, onlyIfNew) => write(passages, (writer) => writer.add(passages, model, onlyIfNew)),
    replaceSource: (source, passages, model, synced) =>
      write(passages, (writer) => writer.replaceSource(source, passages, model, synced)),
    addVectors: (made, model) => write(made, (writer) => writer.addVectors(made, model)),
    delete: (which) => write([], (writer) => writer.delete(which)),
  };
}
