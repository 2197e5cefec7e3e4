// The questions that can be asked of one collection, within one snapshot. `Collection` says what each of them means.
import { fromStoredText, toStoredText } from "../../../databases/postgres/stored-text.ts";
import type { Transaction } from "../../../databases/transaction.ts";
import { batchesOf } from "../batches.ts";
import type { Hit, Search, SyncedSource } from "../collection.ts";
import { HIT_COLUMNS, type HitCells, hitOf } from "./rows.ts";
import { type Ranked, rank } from "./search.ts";
import { type CollectionRow, equals, PASSAGES, SOURCES } from "./tables.ts";

export async function findText(
  { query }: Transaction,
  { number }: CollectionRow,
  text: string,
): Promise<string | undefined> {
  const [found] = await query<[string]>(
    `SELECT id FROM ${PASSAGES} WHERE collection = $1 AND ${equals("text", "$2")} ORDER BY number`,
    number,
    toStoredText(text),
  );
  return found && fromStoredText(found[0]);
}

export async function syncedSources(
  { query }: Transaction,
  { number }: CollectionRow,
): Promise<SyncedSource[]> {
  const rows = await query<string[]>(
    `SELECT source, origin, fingerprint FROM ${SOURCES} WHERE collection = $1 ORDER BY number`,
    number,
  );
  return rows.map((row) => {
    const [source = "", origin = "", fingerprint = ""] = row.map(fromStoredText);
    return { source, origin, fingerprint };
  });
}

export async function withoutVectors(
  transaction: Transaction,
  { number }: CollectionRow,
  limit: number,
): Promise<Pick<Hit, "id" | "text">[]> {
  const rows = await transaction.query<[string]>(
    `SELECT number::text FROM ${PASSAGES} passage
     WHERE collection = $1 AND NOT has_vector AND text <> '' ORDER BY passage.number LIMIT $2`,
    number,
    limit,
  );
  const hits = await fetchHits(
    transaction,
    rows.map(([id]) => ({ id, score: 0 })),
  );
  return hits.map(({ id, text }) => ({ id, text }));
}

export async function search(
  transaction: Transaction,
  collection: CollectionRow,
  wanted: Search,
): Promise<Hit[]> {
  return fetchHits(transaction, await rank(transaction, collection, wanted));
}

/** A few at a time, since the size of one result is limited. */
async function fetchHits({ queryFirst }: Transaction, ranking: readonly Ranked[]): Promise<Hit[]> {
  const hits: Hit[] = [];
  for (const batch of batchesOf(ranking)) {
    while (batch.length > 0) {
      const rows = await queryFirst<HitCells>(
        `SELECT ${HIT_COLUMNS} FROM unnest($1::bigint[]) WITH ORDINALITY AS wanted (number, place)
         LEFT JOIN ${PASSAGES} USING (number) ORDER BY place`,
        batch.map(({ id }) => id),
      );
      for (const row of rows) hits.push(hitOf(row, (batch.shift() as Ranked).score));
    }
  }
  return hits;
}
