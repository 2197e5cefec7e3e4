// The tables that all collections of a database share. The 1 in their names is the format's version (docs/formats.md).
import { NO_PRIVILEGE } from "../../../databases/postgres/error-codes.ts";
import { fromStoredText, toStoredText } from "../../../databases/postgres/stored-text.ts";
import type { Transaction } from "../../../databases/transaction.ts";
import { codeOf, messageOf, UserError } from "../../../platform/errors.ts";

export const COLLECTIONS = "kdeps1_collections";
export const PASSAGES = "kdeps1_passages";
export const WORDS = "kdeps1_words";
export const SOURCES = "kdeps1_sources";

/** pgvector can index a column only if all its vectors have one length, so each length has a table. */
export const vectorTable = (dimensions: number): string => `kdeps1_vectors_${dimensions}`;

/** A row of `COLLECTIONS`. */
export interface CollectionRow {
  number: number;
  /** Both are set by the first vector. Until then, `dimensions` is 0. */
  model: string;
  dimensions: number;
  /** How many passages, words and vectors the collection holds. */
  passages: number;
  words: number;
  vectors: number;
}

/** pgvector's names. Each is with its schema, which need not be on the role's search path. */
export interface Pgvector {
  type: string;
  distance: string;
  /** The type in which the index holds vectors of this length, and its operator class. Undefined if it cannot. */
  indexed(dimensions: number): { type: string; operators: string } | undefined;
}

const MOST_DIMENSIONS = { stored: 16_000, indexed: 2000, indexedAsHalves: 4000 };

// An index refuses a key of over 2,704 bytes, so texts are indexed by their hashes. Names, ids and sources are unique
// all the same, because the writers of a collection take turns.
const TABLES = `
CREATE TABLE ${COLLECTIONS} (
  number integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text NOT NULL,
  model text NOT NULL DEFAULT '', dimensions integer NOT NULL DEFAULT 0,
  passages bigint NOT NULL DEFAULT 0, words bigint NOT NULL DEFAULT 0, vectors bigint NOT NULL DEFAULT 0);
CREATE INDEX ON ${COLLECTIONS} (hashtext(name));
CREATE TABLE ${PASSAGES} (
  number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, collection integer NOT NULL,
  id text NOT NULL, text text NOT NULL, source text, page bigint, heading text, metadata text,
  tags text[] NOT NULL, length integer NOT NULL, has_vector boolean NOT NULL DEFAULT false);
CREATE INDEX ON ${PASSAGES} (collection, number);
CREATE INDEX ON ${PASSAGES} (collection, number) WHERE NOT has_vector;
CREATE INDEX ON ${PASSAGES} (hashtext(id), collection);
CREATE INDEX ON ${PASSAGES} (hashtext(text), collection);
CREATE INDEX ON ${PASSAGES} (hashtext(source), collection);
CREATE TABLE ${WORDS} (
  passage bigint NOT NULL REFERENCES ${PASSAGES} ON DELETE CASCADE, collection integer NOT NULL,
  length integer NOT NULL, words tsvector NOT NULL);
CREATE INDEX ON ${WORDS} (passage);
CREATE INDEX ON ${WORDS} (collection);
CREATE INDEX ON ${WORDS} USING gin (words) WITH (gin_pending_list_limit = 256);
CREATE TABLE ${SOURCES} (
  number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, collection integer NOT NULL,
  source text NOT NULL, origin text NOT NULL, fingerprint text NOT NULL);
CREATE INDEX ON ${SOURCES} (collection, hashtext(source))`;

/** The condition that a column equals a text, in the form that its index serves. */
export function equals(column: string, text: string): string {
  return `hashtext(${column}) = hashtext(${text}) AND ${column} = ${text}`;
}

export async function hasTable({ query }: Transaction, name: string): Promise<boolean> {
  // This reads the catalogue with the statement's own snapshot, which `to_regclass` does not.
  return (
    (await query("SELECT 1 FROM pg_class WHERE relname = $1 AND pg_table_is_visible(oid)", name)).length > 0
  );
}

export async function findCollection(
  { query }: Transaction,
  name: string,
): Promise<CollectionRow | undefined> {
  const [found] = await query<[CollectionRow & Record<string, number>]>(
    `SELECT to_json(found) FROM (SELECT number, model, dimensions, passages, words, vectors
     FROM ${COLLECTIONS} WHERE ${equals("name", "$1")}) found`,
    toStoredText(name),
  );
  // Once its last vector is gone, a collection takes any model.
  if (found?.[0].vectors === 0) return { ...found[0], model: "", dimensions: 0 };
  return found && { ...found[0], model: fromStoredText(found[0].model) };
}

/** Waits until no other writer has the collection, and makes it if it is missing. */
export async function lockCollection(transaction: Transaction, name: string): Promise<CollectionRow> {
  const { query } = transaction;
  // A replica that is paused or cut off within a transaction must not keep the others from writing for ever.
  await query(
    `SELECT set_config('idle_in_transaction_session_timeout', '30s', true),
       pg_advisory_xact_lock(hashtext('${COLLECTIONS}'), hashtext($1))`,
    toStoredText(name),
  );
  const found = await findCollection(transaction, name);
  if (found) return found;
  await query(`INSERT INTO ${COLLECTIONS} (name) VALUES ($1)`, toStoredText(name));
  return (await findCollection(transaction, name)) as CollectionRow;
}

export async function findPgvector({ query }: Transaction): Promise<Pgvector | undefined> {
  const [found] = await query<[string, boolean]>(
    `SELECT extnamespace::regnamespace::text,
       EXISTS (SELECT FROM pg_type WHERE typname = 'halfvec' AND typnamespace = extnamespace)
     FROM pg_extension WHERE extname = 'vector'`,
  );
  if (!found) return undefined;
  const [schema, hasHalves] = found;
  return {
    type: `${schema}.vector`,
    distance: `OPERATOR(${schema}.<=>)`,
    indexed(dimensions) {
      if (dimensions > (hasHalves ? MOST_DIMENSIONS.indexedAsHalves : MOST_DIMENSIONS.indexed))
        return undefined;
      const type = `${schema}.${dimensions > MOST_DIMENSIONS.indexed ? "halfvec" : "vector"}`;
      return { type: `${type}(${dimensions})`, operators: `${type}_cosine_ops` };
    },
  };
}

/**
 * Creates only what is missing, since a role may have no right to create anything. With no `dimensions` it leaves
 * pgvector alone, so that a collection without a model works on any PostgreSQL.
 */
export async function makeTables(transaction: Transaction, dimensions: number | undefined): Promise<void> {
  const { query } = transaction;
  if (await hasTable(transaction, dimensions ? vectorTable(dimensions) : PASSAGES)) return;
  // Replicas that start at once take turns.
  await query(`SELECT pg_advisory_xact_lock(hashtext('${COLLECTIONS}'))`);
  try {
    if (!(await hasTable(transaction, PASSAGES))) await query(TABLES);
    if (dimensions && !(await hasTable(transaction, vectorTable(dimensions))))
      await makeVectorTable(transaction, dimensions);
  } catch (cause) {
    if (codeOf(cause) !== NO_PRIVILEGE) throw cause;
    throw new UserError(`The tables of collections are missing, and cannot be made: ${messageOf(cause)}`, {
      hint: "Have an administrator run: GRANT CREATE ON SCHEMA public TO <this role>",
      cause,
    });
  }
}

async function makeVectorTable(transaction: Transaction, dimensions: number): Promise<void> {
  if (dimensions > MOST_DIMENSIONS.stored)
    throw new UserError(
      `pgvector holds vectors of up to ${MOST_DIMENSIONS.stored} numbers, not ${dimensions}`,
    );
  const pgvector = (await findPgvector(transaction)) ?? (await installPgvector(transaction));
  const table = vectorTable(dimensions);
  const indexed = pgvector.indexed(dimensions);
  await transaction.query(`
    CREATE TABLE ${table} (
      passage bigint PRIMARY KEY REFERENCES ${PASSAGES} ON DELETE CASCADE, collection integer NOT NULL,
      embedding ${pgvector.type}(${dimensions}) NOT NULL);
    CREATE INDEX ON ${table} (collection);
    ${indexed ? `CREATE INDEX ON ${table} USING hnsw ((embedding::${indexed.type}) ${indexed.operators})` : ""}`);
}

async function installPgvector(transaction: Transaction): Promise<Pgvector> {
  try {
    await transaction.query("CREATE EXTENSION IF NOT EXISTS vector");
  } catch (cause) {
    throw new UserError(`Vectors need the extension pgvector: ${messageOf(cause)}`, {
      hint:
        codeOf(cause) === NO_PRIVILEGE
          ? "Have an administrator run this in the database: CREATE EXTENSION vector"
          : "Install pgvector on the server. Without a model, texts are found by their words and need no extension.",
      cause,
    });
  }
  return (await findPgvector(transaction)) as Pgvector;
}
