// The changes to one collection, within one transaction. `Collection` says what each of them means.
import { randomUUID } from "node:crypto";
import { crc32 } from "node:zlib";
import type { Cell } from "../../../databases/sqlite/driver.pack.ts";
import type { Tables } from "../../sqlite-store.pack.ts";
import type { SyncedSource } from "../collection.ts";
import { checkModel, checkVector } from "../vectors.ts";
import { indexedWords } from "../words.ts";
import { bytesOf, type CollectionRow, findCollection, findText, type PassageRow } from "./rows.ts";

export class CollectionWriter {
  readonly #tables: Tables;
  readonly #name: string;
  readonly #checkWanted: () => void;
  readonly #collection: CollectionRow;
  #lastNumber: bigint;

  /** `checkWanted` is called for each row, and throws to give the transaction up. */
  constructor(tables: Tables, name: string, checkWanted: () => void) {
    this.#tables = tables;
    this.#name = name;
    this.#checkWanted = checkWanted;
    tables.change("INSERT OR IGNORE INTO kdeps_passage_collections (name) VALUES (?)", name);
    this.#collection = findCollection(tables, name) as CollectionRow;
    const { first, last } = this.#collection;
    const sql = "SELECT number FROM kdeps_passages WHERE number BETWEEN ? AND ? ORDER BY number DESC LIMIT 1";
    this.#lastNumber = (tables.query(sql, first, last)[0]?.[0] ?? first) as bigint;
  }

  add(passages: readonly PassageRow[], model: string, onlyIfNew: boolean): { id: string; isNew: boolean }[] {
    return passages.map((passage) => {
      const known = onlyIfNew ? findText(this.#tables, this.#collection, passage.text) : undefined;
      if (known !== undefined) return { id: known, isNew: false };
      const { id = randomUUID(), vector } = passage;
      if (passage.id !== undefined) this.delete({ id });
      if (vector) this.#admit(vector, model);
      this.#insert({ ...passage, id }, vector && bytesOf(vector));
      return { id, isNew: true };
    });
  }

  replaceSource(
    passages: readonly PassageRow[],
    source: string,
    model: string,
    synced: Omit<SyncedSource, "source"> | undefined,
  ): string[] {
    this.delete({ source });
    const added = this.add(
      passages.map((passage) => ({ ...passage, source })),
      model,
      false,
    );
    if (synced)
      this.#tables.change(
        "INSERT INTO kdeps_passage_sources VALUES (?, ?, ?, ?)",
        this.#collection.number,
        source,
        synced.origin,
        synced.fingerprint,
      );
    return added.map(({ id }) => id);
  }

  delete({ id, text, source }: { id?: string; text?: string; source?: string }): number {
    const wanted: Record<string, Cell | undefined> = {
      collection: this.#collection.number,
      id,
      source,
      text,
      text_crc: text === undefined ? undefined : crc32(text),
    };
    const columns = Object.keys(wanted).filter((column) => wanted[column] !== undefined);
    const rows = this.#tables.query(
      `SELECT number, source FROM kdeps_passages WHERE ${columns.map((column) => `${column} = ?`).join(" AND ")}`,
      ...columns.map((column) => wanted[column] as Cell),
    );
    for (const [number = null] of rows) {
      this.#checkWanted();
      for (const table of ["kdeps_passages", "kdeps_passage_vectors", "kdeps_passage_words"])
        this.#tables.change(`DELETE FROM ${table} WHERE rowid = ?`, number);
    }

    const forget = "DELETE FROM kdeps_passage_sources WHERE collection = ?";
    const sources = new Set(rows.map(([, each = null]) => each));
    // An empty file has a record but no passages.
    if (id === undefined && text === undefined) {
      if (source === undefined) this.#tables.change(forget, this.#collection.number);
      else sources.add(source);
    }
    for (const each of sources)
      this.#tables.change(`${forget} AND source = ?`, this.#collection.number, each);
    return rows.length;
  }

  addVectors(made: readonly PassageRow[], model: string): void {
    for (const { id = null, text, vector = new Float32Array() } of made) {
      this.#checkWanted();
      const [[number] = []] = this.#tables.query(
        "UPDATE kdeps_passages SET needs_vector = 0 WHERE collection = ? AND id = ? AND text = ? RETURNING number",
        this.#collection.number,
        id,
        text,
      );
      if (number === undefined) continue;
      this.#admit(vector, model);
      this.#putVector(number, bytesOf(vector));
    }
  }

  /** Takes a row of an earlier format as it is, so that no old vector can make the migration fail. */
  adopt(id: string, text: string, vector: Uint8Array | null): void {
    const bytes = vector?.length ? vector : undefined;
    if (bytes) this.#collection.dimensions ??= bytes.length / Float32Array.BYTES_PER_ELEMENT;
    this.#insert({ id, text }, bytes);
  }

  /** Records the model, with the length of the vectors so far. */
  adoptModel(model: string): void {
    const { number, dimensions = null } = this.#collection;
    this.#collection.model = model;
    this.#tables.change(
      "UPDATE kdeps_passage_collections SET model = ?, dimensions = ? WHERE number = ?",
      model,
      dimensions,
      number,
    );
  }

  /** The first vector settles the collection's model and dimensions. */
  #admit(vector: Float32Array, model: string): void {
    checkModel(this.#name, this.#collection.model, model);
    checkVector(vector, this.#collection.dimensions);
    if (this.#collection.dimensions !== undefined) return;
    this.#collection.dimensions = vector.length;
    this.adoptModel(model);
  }

  #insert(passage: PassageRow & { id: string }, vector: Uint8Array | undefined): void {
    this.#checkWanted();
    const { id, text, source = null, page = null, heading = null, metadata = null } = passage;
    const number = ++this.#lastNumber;
    const needsVector = !vector && text !== "";
    this.#tables.change(
      "INSERT INTO kdeps_passages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
      ...[number, this.#collection.number, id, source, page, heading, metadata],
      ...[Number(needsVector), crc32(text), text],
    );
    this.#tables.change(
      "INSERT INTO kdeps_passage_words (rowid, words) VALUES (?, ?)",
      number,
      indexedWords(text).join(" "),
    );
    if (vector) this.#putVector(number, vector);
  }

  #putVector(number: Cell, vector: Uint8Array): void {
    this.#tables.change("INSERT OR REPLACE INTO kdeps_passage_vectors VALUES (?, ?)", number, vector);
  }
}
