// The changes to one collection, within a transaction that holds its lock. `Collection` says what each of them means.
import { randomUUID } from "node:crypto";
import { toStoredText } from "../../../databases/postgres/stored-text.ts";
import type { Transaction } from "../../../databases/transaction.ts";
import { stringifyJson } from "../../../language/values/json.ts";
import type { Value } from "../../../language/values/values.ts";
import { batchesOf } from "../batches.ts";
import type { Passage, SyncedSource } from "../collection.ts";
import { checkModel, checkVector } from "../vectors.ts";
import { indexTexts } from "./lexemes.ts";
import { findText } from "./reader.ts";
import { cellsOf, vectorText } from "./rows.ts";
import { COLLECTIONS, type CollectionRow, equals, PASSAGES, SOURCES, vectorTable, WORDS } from "./tables.ts";

type Identified = Passage & { id: string };

const INSERT_PASSAGES = `INSERT INTO ${PASSAGES} (collection, id, text, source, page, heading, metadata, tags, length, has_vector)
SELECT $1, id, text, source, page, heading, metadata, tags, length, has_vector
FROM json_populate_recordset(NULL::${PASSAGES}, $2::json) WITH ORDINALITY ORDER BY ordinality RETURNING number`;

const INSERT_WORDS = `INSERT INTO ${WORDS} (collection, passage, length, words)
SELECT $1, passage, length, words FROM json_populate_recordset(NULL::${WORDS}, $2::json)`;

const sizeOf = ({ text, vector = [] }: Passage): number => text.length + 12 * vector.length;

export class CollectionWriter {
  readonly #transaction: Transaction;
  readonly #name: string;
  /** Kept up to date with each change, until `finish` stores it. */
  readonly #row: CollectionRow;

  constructor(transaction: Transaction, name: string, row: CollectionRow) {
    this.#transaction = transaction;
    this.#name = name;
    this.#row = row;
  }

  async add(
    passages: readonly Passage[],
    model: string,
    onlyIfNew = false,
  ): Promise<{ id: string; isNew: boolean }[]> {
    const results: { id: string; isNew: boolean }[] = [];
    // With `onlyIfNew`, each passage must see those before it.
    for (const batch of onlyIfNew ? passages.map((each) => [each]) : batchesOf(passages, sizeOf)) {
      const known = onlyIfNew
        ? await findText(this.#transaction, this.#row, batch[0]?.text ?? "")
        : undefined;
      if (known !== undefined) {
        results.push({ id: known, isNew: false });
        continue;
      }
      const identified = batch.map((passage) => ({ ...passage, id: passage.id ?? randomUUID() }));
      for (const { vector } of batch) if (vector) this.#admit(vector, model);
      const given = batch.flatMap(({ id }) => (id === undefined ? [] : toStoredText(id)));
      if (given.length > 0) {
        const hashes = "ARRAY(SELECT hashtext(unnest($2::text[])))";
        await this.#remove(`hashtext(id) = ANY (${hashes}) AND id = ANY ($2::text[])`, given);
      }
      // Of passages with one id, the last stays.
      await this.#insert(
        identified.filter((each) => each === identified.findLast(({ id }) => id === each.id)),
      );
      results.push(...identified.map(({ id }) => ({ id, isNew: true })));
    }
    return results;
  }

  async replaceSource(
    source: string,
    passages: readonly Passage[],
    model: string,
    synced: Omit<SyncedSource, "source"> | undefined,
  ): Promise<string[]> {
    await this.delete({ source });
    const added = await this.add(
      passages.map((passage) => ({ ...passage, source })),
      model,
    );
    if (synced) {
      await this.#query(
        `INSERT INTO ${SOURCES} (collection, source, origin, fingerprint) VALUES ($1, $2, $3, $4)`,
        ...[source, synced.origin, synced.fingerprint].map(toStoredText),
      );
    }
    return added.map(({ id }) => id);
  }

  async delete(which: { id?: string; text?: string; source?: string }): Promise<number> {
    const columns = (["id", "text", "source"] as const).filter((column) => which[column] !== undefined);
    const condition = columns.map((column, at) => equals(column, `$${at + 2}`)).join(" AND ") || "true";
    const params = columns.map((column) => toStoredText(which[column] as string));
    // A file with no text has a record and no passages.
    if (columns.every((column) => column === "source"))
      await this.#query(`DELETE FROM ${SOURCES} WHERE collection = $1 AND ${condition}`, ...params);
    return this.#remove(condition, ...params);
  }

  async addVectors(
    made: readonly Required<Pick<Passage, "id" | "text" | "vector">>[],
    model: string,
  ): Promise<void> {
    for (const batch of batchesOf(made, sizeOf)) {
      for (const { vector } of batch) this.#admit(vector, model);
      const marked = await this.#query<[number, number]>(
        `UPDATE ${PASSAGES} passage SET has_vector = true
         FROM unnest($2::text[], $3::text[]) WITH ORDINALITY AS made (id, text, place)
         WHERE collection = $1 AND ${equals("passage.id", "made.id")} AND passage.text = made.text AND NOT has_vector
         RETURNING number, place`,
        batch.map(({ id }) => toStoredText(id)),
        batch.map(({ text }) => toStoredText(text)),
      );
      await this.#insertVectors(marked.map(([number, place]) => [number, batch[place - 1]?.vector]));
    }
  }

  async finish(): Promise<void> {
    const { model, dimensions, passages, words, vectors } = this.#row;
    await this.#query(
      `UPDATE ${COLLECTIONS} SET (model, dimensions, passages, words, vectors) = ($2, $3, $4, $5, $6) WHERE number = $1`,
      ...[toStoredText(model), dimensions, passages, words, vectors],
    );
  }

  /** `$1` is the collection's number. */
  #query<Row extends Value[]>(text: string, ...params: Value[]): Promise<Row[]> {
    return this.#transaction.query(text, this.#row.number, ...params);
  }

  /** The first vector decides the collection's model and length. */
  #admit(vector: readonly number[], model: string): void {
    const row = this.#row;
    if (row.dimensions === 0) Object.assign(row, { model, dimensions: vector.length });
    checkModel(this.#name, row.model, model);
    checkVector(vector, row.dimensions);
  }

  /** Deletes the passages that match, and gives their number. ON DELETE CASCADE takes their words and vectors. */
  async #remove(condition: string, ...params: Value[]): Promise<number> {
    const [[passages, words, vectors] = [0, 0, 0]] = await this.#query<[number, number, number]>(
      `WITH removed AS (DELETE FROM ${PASSAGES} WHERE collection = $1 AND ${condition} RETURNING source, length, has_vector),
       forgotten AS (DELETE FROM ${SOURCES} record USING removed
         WHERE collection = $1 AND ${equals("record.source", "removed.source")})
       SELECT count(*), coalesce(sum(length), 0), count(*) FILTER (WHERE has_vector) FROM removed`,
      ...params,
    );
    this.#row.passages -= passages;
    this.#row.words -= words;
    this.#row.vectors -= vectors;
    return passages;
  }

  async #insert(passages: readonly Identified[]): Promise<void> {
    const indexed = await indexTexts(
      this.#transaction,
      passages.map(({ text }) => text),
    );
    const rows = passages.map((passage, at) => ({
      ...cellsOf(passage),
      length: indexed[at]?.length ?? 0,
      has_vector: passage.vector !== undefined,
    }));
    const numbers = (await this.#query<[number]>(INSERT_PASSAGES, stringifyJson(rows)))
      .flat()
      .sort((a, b) => a - b);
    const words = indexed.flatMap(({ length, documents }, at) =>
      documents.map((words) => ({ passage: numbers[at], length, words })),
    );
    await this.#query(INSERT_WORDS, JSON.stringify(words));
    await this.#insertVectors(numbers.map((number, at) => [number, passages[at]?.vector]));
    this.#row.passages += passages.length;
    for (const { length } of indexed) this.#row.words += length;
  }

  async #insertVectors(
    vectors: readonly [passage: number, vector: readonly number[] | undefined][],
  ): Promise<void> {
    const rows = vectors.flatMap(([passage, vector]) =>
      vector ? { passage, embedding: vectorText(vector) } : [],
    );
    if (rows.length === 0) return;
    const table = vectorTable(this.#row.dimensions);
    await this.#query(
      `INSERT INTO ${table} (collection, passage, embedding)
       SELECT $1, passage, embedding FROM json_populate_recordset(NULL::${table}, $2::json)`,
      JSON.stringify(rows),
    );
    this.#row.vectors += rows.length;
  }
}
