// The tables of a file of collections, and the migration from earlier ones (docs/formats.md).
import { randomUUID } from "node:crypto";
import type { Tables } from "../../sqlite-store.pack.ts";
import { CollectionWriter } from "./writer.ts";

export const VERSION = 2n;

// Vectors are plain rows rather than a vec0 table, which could be neither read nor written without sqlite-vec.
// The tokenizer must take marks as parts of words, or it would split Thai and Hindi at their vowels.
export const SCHEMA = `
CREATE TABLE IF NOT EXISTS kdeps_passage_collections
  (number INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, model TEXT, dimensions INTEGER);
CREATE TABLE IF NOT EXISTS kdeps_passages (
  number INTEGER PRIMARY KEY, collection INTEGER NOT NULL, id TEXT NOT NULL, source TEXT, page INTEGER, heading TEXT,
  metadata TEXT, needs_vector INTEGER NOT NULL, text_crc INTEGER NOT NULL, text TEXT NOT NULL, UNIQUE (collection, id));
CREATE INDEX IF NOT EXISTS kdeps_passages_by_text ON kdeps_passages (collection, text_crc);
CREATE INDEX IF NOT EXISTS kdeps_passages_by_source ON kdeps_passages (collection, source);
CREATE INDEX IF NOT EXISTS kdeps_passages_needing_vectors ON kdeps_passages (collection) WHERE needs_vector;
CREATE TABLE IF NOT EXISTS kdeps_passage_vectors (number INTEGER PRIMARY KEY, vector BLOB NOT NULL);
CREATE VIRTUAL TABLE IF NOT EXISTS kdeps_passage_words
  USING fts5 (words, tokenize = "porter unicode61 categories 'L* N* M*'");
CREATE TABLE IF NOT EXISTS kdeps_passage_sources (
  collection INTEGER NOT NULL, source TEXT NOT NULL, origin TEXT NOT NULL, fingerprint TEXT NOT NULL,
  PRIMARY KEY (collection, source))`;

// A view takes the place of the table `docs`, so a user's query of it goes on working. An earlier kdeps fails to write
// to the view. That is intended: a table would accept rows that no search finds.
const DOCS_VIEW = `CREATE VIEW IF NOT EXISTS docs AS SELECT id, name AS collection, text AS content
  FROM kdeps_passages AS passage JOIN kdeps_passage_collections AS owner ON owner.number = passage.collection
  ORDER BY passage.number`;

const ROWS_AT_ONCE = 1000;

/**
 * Takes over the rows of `docs`, which both Go kdeps and version 1 have, with version 1's vectors and models.
 * `checkWanted` throws to give it up.
 */
export function migrate(tables: Tables, from: bigint | undefined, checkWanted: () => void): void {
  const columns = tables.query("SELECT name FROM pragma_table_info('docs')").flat();
  if (["id", "collection", "content"].every((name) => columns.includes(name))) {
    copyDocs(tables, from === 1n, checkWanted);
    // A table with more columns, or one that others refer to, holds the user's own data and is kept.
    if (columns.length === 3 && !hasDependants(tables)) tables.change("DROP TABLE docs");
  }
  // Dropping these stops a process of version 1 that still has the file open from writing to it.
  if (from === 1n)
    for (const table of ["kdeps_words", "kdeps_vectors", "kdeps_collections"])
      tables.change(`DROP TABLE ${table}`);
  tables.change(DOCS_VIEW);
}

function copyDocs(tables: Tables, hasVectors: boolean, checkWanted: () => void): void {
  const storedVector = hasVectors ? "(SELECT vector FROM kdeps_vectors WHERE id = docs.id)" : "NULL";
  const sql = `SELECT rowid, CAST(id AS TEXT), CAST(collection AS TEXT), CAST(content AS TEXT), ${storedVector}
    FROM docs WHERE rowid > ? ORDER BY rowid LIMIT ${ROWS_AT_ONCE}`;
  const writers = new Map<string, CollectionWriter>();
  const writerOf = (name: string): CollectionWriter => {
    if (!writers.has(name)) writers.set(name, new CollectionWriter(tables, name, checkWanted));
    return writers.get(name) as CollectionWriter;
  };
  for (
    let rows = tables.query(sql, -Infinity);
    rows.length > 0;
    rows = tables.query(sql, rows.at(-1)?.[0] as bigint)
  )
    for (const [, id, name, text, vector] of rows)
      writerOf(String(name ?? "")).adopt(
        String(id ?? randomUUID()),
        String(text ?? ""),
        vector as Uint8Array | null,
      );
  if (!hasVectors) return;
  for (const [name, model] of tables.query("SELECT collection, model FROM kdeps_collections"))
    writerOf(name as string).adoptModel(model as string);
}

function hasDependants(tables: Tables): boolean {
  const sql = `SELECT 1 FROM sqlite_schema AS other, pragma_foreign_key_list(other.name) AS link
    WHERE other.type = 'table' AND link."table" = 'docs' COLLATE NOCASE`;
  return tables.query(sql).length > 0;
}
