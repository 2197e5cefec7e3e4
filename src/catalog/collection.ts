// The SQLite tables in which the `embedding` component keeps texts and their vectors, and the searches over them
// (docs/formats.md).
import { randomUUID } from "node:crypto";
import { UserError } from "../platform/errors.ts";
import type { StoreKind, Tables } from "../store/sqlite-store.pack.ts";

export type Hit = { id: string; text: string; score: number };

// `docs` is Go kdeps's table, whose rows are taken into the word index when the store is first opened.
const SCHEMA = `
CREATE TABLE IF NOT EXISTS docs (id TEXT PRIMARY KEY, collection TEXT, content TEXT);
CREATE INDEX IF NOT EXISTS kdeps_docs_collection ON docs (collection, content);
CREATE TABLE IF NOT EXISTS kdeps_vectors (id TEXT PRIMARY KEY, vector BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS kdeps_collections (collection TEXT PRIMARY KEY, model TEXT NOT NULL);
CREATE VIRTUAL TABLE IF NOT EXISTS kdeps_words USING fts5 (id UNINDEXED, content, tokenize = 'porter unicode61');
INSERT INTO kdeps_words SELECT id, content FROM docs WHERE id NOT IN (SELECT id FROM kdeps_words)`;

export const COLLECTIONS: StoreKind = { name: "embedding", schema: SCHEMA };

const MOST_WORDS = 200;

/** One collection, within one read or one transaction of its store. */
export class Collection {
  readonly #name: string;
  readonly #tables: Tables;

  constructor(name: string, tables: Tables) {
    this.#name = name;
    this.#tables = tables;
  }

  /** Vectors of two models cannot be compared. */
  requireModel(model: string): void {
    const [[known] = []] = this.#tables.query(
      "SELECT model FROM kdeps_collections WHERE collection = ?",
      this.#name,
    );
    if (known === undefined || known === model) return;
    throw new UserError(`The collection "${this.#name}" was made with the model "${known}", not "${model}"`, {
      hint: "Use that model, or another collection.",
    });
  }

  find(text: string): string | undefined {
    return this.#tables.query(
      "SELECT id FROM docs WHERE collection = ? AND content = ?",
      this.#name,
      text,
    )[0]?.[0] as string | undefined;
  }

  add(
    text: string,
    vector: readonly number[],
    model: string,
    onlyIfNew: boolean,
  ): { id: string; isNew: boolean } {
    const known = onlyIfNew ? this.find(text) : undefined;
    if (known) return { id: known, isNew: false };
    const id = randomUUID();
    this.#tables.change("INSERT INTO docs VALUES (?, ?, ?)", id, this.#name, text);
    this.#tables.change("INSERT INTO kdeps_words VALUES (?, ?)", id, text);
    if (vector.length > 0) this.#addVector(id, vector, model);
    return { id, isNew: true };
  }

  addVectors(vectors: readonly [string, readonly number[]][], model: string): void {
    for (const [id, vector] of vectors) this.#addVector(id, vector, model);
  }

  #addVector(id: string, vector: readonly number[], model: string): void {
    this.requireModel(model);
    this.#tables.change("INSERT OR IGNORE INTO kdeps_collections VALUES (?, ?)", this.#name, model);
    this.#tables.change(
      "INSERT OR REPLACE INTO kdeps_vectors VALUES (?, ?)",
      id,
      Buffer.from(Float32Array.from(vector).buffer),
    );
  }

  delete(text: string): number {
    const chosen = "FROM docs WHERE collection = ? AND content = ?";
    for (const table of ["kdeps_words", "kdeps_vectors"])
      this.#tables.change(`DELETE FROM ${table} WHERE id IN (SELECT id ${chosen})`, this.#name, text);
    return this.#tables.change(`DELETE ${chosen}`, this.#name, text);
  }

  all(limit: number): Hit[] {
    return this.#hits(
      "SELECT id, content, 0 FROM docs WHERE collection = ? ORDER BY rowid LIMIT ?",
      this.#name,
      BigInt(limit),
    );
  }

  withoutVectors(): Hit[] {
    return this.#hits(
      "SELECT id, content, 0 FROM docs WHERE collection = ? AND content != '' AND id NOT IN (SELECT id FROM kdeps_vectors)",
      this.#name,
    );
  }

  /** By BM25. Each word is quoted, so that none is read as an operator. */
  byWords(query: string, limit: number): Hit[] {
    const words = [...new Set(query.match(/[\p{L}\p{N}]+/gu))].slice(0, MOST_WORDS);
    if (words.length === 0) return [];
    const sql = `SELECT docs.id, docs.content, -bm25(kdeps_words) FROM kdeps_words JOIN docs ON docs.id = kdeps_words.id
      WHERE kdeps_words MATCH ? AND collection = ? ORDER BY bm25(kdeps_words) LIMIT ?`;
    return this.#hits(sql, words.map((word) => `"${word}"`).join(" OR "), this.#name, BigInt(limit));
  }

  byVector(query: readonly number[], limit: number): Hit[] {
    const rows = this.#tables.query(
      "SELECT id, content, vector FROM docs JOIN kdeps_vectors USING (id) WHERE collection = ?",
      this.#name,
    );
    const hits = rows.map(([id, text, bytes]) => ({
      id: id as string,
      text: text as string,
      score: cosine(query, new Float32Array(new Uint8Array(bytes as Uint8Array).buffer)),
    }));
    return hits.sort((a, b) => b.score - a.score).slice(0, limit);
  }

  #hits(sql: string, ...params: (string | bigint)[]): Hit[] {
    return this.#tables
      .query(sql, ...params)
      .map(([id, text, score]) => ({ id: id as string, text: text as string, score: Number(score) }));
  }
}

function cosine(query: readonly number[], stored: Float32Array): number {
  if (query.length !== stored.length)
    throw new UserError(
      `The model gave ${query.length} dimensions, but the collection's vectors have ${stored.length}`,
    );
  let [product, left, right] = [0, 0, 0];
  for (let at = 0; at < stored.length; at++) {
    const [a, b] = [query[at] as number, stored[at] as number];
    product += a * b;
    left += a * a;
    right += b * b;
  }
  return product / (Math.sqrt(left * right) || 1);
}
