// The questions that can be asked of one collection, within one snapshot. `Collection` says what each of them means.
import type { Cell } from "../../../databases/sqlite/driver.pack.ts";
import type { Tables } from "../../sqlite-store.pack.ts";
import type { Filter, Search, SyncedSource } from "../collection.ts";
import { joinRankings, rankingDepth } from "../rankings.ts";
import { checkModel, checkQueryVector, cosine } from "../vectors.ts";
import { queryWords } from "../words.ts";
import { bytesOf, type CollectionRow, findCollection, findText, type HitRow, vectorOf } from "./rows.ts";

/** A part of a WHERE clause, with its parameters. */
type Condition = [sql: string, ...params: Cell[]];

const COLUMNS = "id, text, source, page, heading, metadata";

// Each key of the filter must be in the metadata, with one of its values. Comparing types keeps true apart from 1.
const METADATA_MATCHES = `NOT EXISTS (SELECT 1 FROM json_each(?) AS wanted WHERE NOT EXISTS (
  SELECT 1 FROM json_each(passage.metadata) AS stored, json_each(wanted.value) AS choice
  WHERE stored.key = wanted.key AND stored.atom IS choice.atom
    AND replace(stored.type, 'real', 'integer') = replace(choice.type, 'real', 'integer')))`;

/** Stands for a collection in which nothing was ever stored. No passage has these numbers. */
const EMPTY: CollectionRow = { number: 0n, first: 0n, last: 0n, model: undefined, dimensions: undefined };

export class CollectionReader {
  readonly #tables: Tables;
  readonly #name: string;
  readonly #collection: CollectionRow;

  constructor(tables: Tables, name: string) {
    this.#tables = tables;
    this.#name = name;
    this.#collection = findCollection(tables, name) ?? EMPTY;
  }

  requireModel(model: string): void {
    checkModel(this.#name, this.#collection.model, model);
  }

  findText(text: string): string | undefined {
    return findText(this.#tables, this.#collection, text);
  }

  syncedSources(): SyncedSource[] {
    const sql = "SELECT source, origin, fingerprint FROM kdeps_passage_sources WHERE collection = ?";
    return this.#tables
      .query(sql, this.#collection.number)
      .map(([source, origin, fingerprint]) => ({ source, origin, fingerprint }) as SyncedSource);
  }

  withoutVectors(limit: number): { id: string; text: string }[] {
    const sql = `SELECT id, text FROM kdeps_passages INDEXED BY kdeps_passages_needing_vectors
      WHERE collection = ? AND needs_vector LIMIT ?`;
    return this.#tables
      .query(sql, this.#collection.number, BigInt(limit))
      .map(([id, text]) => ({ id: id as string, text: text as string }));
  }

  search({ words, vector, filter = {}, limit }: Search): HitRow[] {
    if (words === undefined)
      return vector ? this.#byVector(vector, filter, limit) : this.#inOrder(filter, limit);
    if (!vector) return this.#byWords(words, filter, limit);
    const depth = rankingDepth(limit);
    return joinRankings([this.#byWords(words, filter, depth), this.#byVector(vector, filter, depth)], limit);
  }

  #inOrder(filter: Filter, limit: number): HitRow[] {
    const [where, ...params] = allOf([this.#scopeOf(filter), ...conditionsOf(filter)]);
    const sql = `SELECT 0, ${COLUMNS} FROM kdeps_passages AS passage WHERE ${where} ORDER BY number LIMIT ?`;
    return this.#tables.query(sql, ...params, BigInt(limit)).map((row) => hitOf(row, 0));
  }

  /** By BM25. Each word is quoted, so that none is read as an operator. */
  #byWords(query: string, filter: Filter, limit: number): HitRow[] {
    const words = queryWords(query).map((word) => `"${word}"`);
    if (words.length === 0) return [];
    const [where, ...params] = allOf([
      ["kdeps_passage_words MATCH ?", words.join(" OR ")],
      this.#rangeOf("kdeps_passage_words.rowid"),
      ...conditionsOf(filter),
    ]);
    const sql = `SELECT -bm25(kdeps_passage_words) AS score, ${COLUMNS}
      FROM kdeps_passage_words CROSS JOIN kdeps_passages AS passage ON number = kdeps_passage_words.rowid
      WHERE ${where} ORDER BY score DESC, number LIMIT ?`;
    return this.#tables.query(sql, ...params, BigInt(limit)).map((row) => hitOf(row, row[0] as number));
  }

  #byVector(query: readonly number[], filter: Filter, limit: number): HitRow[] {
    checkQueryVector(query, this.#collection.dimensions);
    const conditions = conditionsOf(filter);
    const [where, ...params] = allOf([this.#scopeOf(filter), ...conditions]);
    const passages = conditions.length > 0 ? "kdeps_passages AS passage CROSS JOIN" : "";
    // The distance to a vector of zeros is NULL, which would come first.
    const nearest = `SELECT number FROM ${passages} kdeps_passage_vectors ${passages && "USING (number)"}
      WHERE ${where} ORDER BY coalesce(vec_distance_cosine(vector, ?), 1), number LIMIT ?`;
    const sql = `SELECT vector, ${COLUMNS} FROM kdeps_passages JOIN kdeps_passage_vectors USING (number)
      WHERE number IN (${nearest}) ORDER BY number`;
    // sqlite-vec counts in 32 bits. The few that it chose are scored in 64, so that scores do not depend on it.
    return this.#tables
      .query(sql, ...params, bytesOf(Float32Array.from(query)), BigInt(limit))
      .map((row) => hitOf(row, cosine(query, vectorOf(row[0] as Uint8Array))))
      .sort((a, b) => b.score - a.score);
  }

  /** Keeps a query to this collection in the quickest way: by the index of sources, or else by the range of numbers. */
  #scopeOf({ source }: Filter): Condition {
    return source ? ["collection = ?", this.#collection.number] : this.#rangeOf("number");
  }

  #rangeOf(column: string): Condition {
    return [`${column} BETWEEN ? AND ?`, this.#collection.first, this.#collection.last];
  }
}

/** Lists are passed as JSON, so that one prepared statement serves lists of any length. */
function conditionsOf(filter: Filter): Condition[] {
  const conditions = (["source", "page", "heading"] as const)
    .filter((column) => filter[column])
    .map(
      (column): Condition => [
        `${column} IN (SELECT value FROM json_each(?))`,
        JSON.stringify(filter[column]),
      ],
    );
  return filter.metadata ? [...conditions, [METADATA_MATCHES, JSON.stringify(filter.metadata)]] : conditions;
}

function allOf(conditions: readonly Condition[]): Condition {
  return [conditions.map(([sql]) => sql).join(" AND "), ...conditions.flatMap(([, ...params]) => params)];
}

/** `COLUMNS` follow the row's first cell. */
function hitOf([, id, text, source, page, heading, metadata]: Cell[], score: number): HitRow {
  return {
    id: id as string,
    text: text as string,
    score,
    ...(source !== null && { source: source as string }),
    ...(page !== null && { page: Number(page) }),
    ...(heading !== null && { heading: heading as string }),
    ...(metadata !== null && { metadata: metadata as string }),
  };
}
