// Ranks a collection's passages by words, by a vector or by both.
import { toStoredText } from "../../../databases/postgres/stored-text.ts";
import type { Transaction } from "../../../databases/transaction.ts";
import type { Value } from "../../../language/values/values.ts";
import type { Filter, Search } from "../collection.ts";
import { joinRankings, rankingDepth } from "../rankings.ts";
import { checkQueryVector } from "../vectors.ts";
import { queryLexemes } from "./lexemes.ts";
import { tagOf, vectorText } from "./rows.ts";
import { type CollectionRow, findPgvector, PASSAGES, type Pgvector, vectorTable, WORDS } from "./tables.ts";

export interface Ranked {
  /** The passage's number. */
  id: string;
  score: number;
}

/** Up to this many vectors, comparing them all is quick, and unlike the index it misses none. */
const MOST_WITHOUT_INDEX = 2000;
/** How many candidates the index may gather. The upper bound is pgvector's. */
const CANDIDATES = { least: 200, most: 1000, forEachHit: 4 };
/** BM25's usual constants: how soon repeats stop counting, and how much a long text is discounted. */
const [SATURATION, LENGTH_WEIGHT] = [1.2, 0.75];

export async function rank(
  transaction: Transaction,
  collection: CollectionRow,
  { words, vector, filter = {}, limit }: Search,
): Promise<Ranked[]> {
  const start = (): RankingQuery => new RankingQuery(transaction, collection, filter);
  if (words === undefined) return vector ? start().byVector(vector, limit) : start().inOrder(limit);
  if (!vector) return start().byWords(words, limit);
  const depth = rankingDepth(limit);
  return joinRankings([await start().byWords(words, depth), await start().byVector(vector, depth)], limit);
}

/** One ranking, whose parameters are gathered as its SQL is written. */
class RankingQuery {
  readonly #transaction: Transaction;
  readonly #collection: CollectionRow;
  readonly #params: Value[] = [];
  readonly #isOurs: string;
  /** The filter, as conditions on `PASSAGES`. */
  readonly #conditions: string[];

  constructor(transaction: Transaction, collection: CollectionRow, filter: Filter) {
    this.#transaction = transaction;
    this.#collection = collection;
    this.#isOurs = `collection = ${this.#bind(collection.number, "integer")}`;
    this.#conditions = this.#conditionsOf(filter);
  }

  inOrder(limit: number): Promise<Ranked[]> {
    const where = [this.#isOurs, ...this.#conditions].join(" AND ");
    return this.#run(`SELECT number, 0 FROM ${PASSAGES} WHERE ${where} ORDER BY number`, limit);
  }

  /** By BM25. PostgreSQL's `ts_rank` would count a common word as much as a rare one. */
  async byWords(query: string, limit: number): Promise<Ranked[]> {
    const lexemes = await queryLexemes(this.#transaction, query);
    const { passages, words } = this.#collection;
    if (lexemes.length === 0 || words === 0) return [];
    const wanted = this.#bind(lexemes, "text[]");
    const total = this.#bind(passages, "float8");
    const relativeLength = `length / ${this.#bind(words / passages, "float8")}`;
    // As a join, this would be planned very badly until the server has statistics of a new table.
    const filter = this.#conditions.join(" AND ");
    const passesFilter = filter ? `(SELECT ${filter} FROM ${PASSAGES} WHERE number = passage)` : "true";
    // Compiling the statement would take longer than running it.
    await this.#transaction.query("SET LOCAL jit = off");
    // Giving the wanted lexemes a weight is the quick way to pick them out of a document. A word's rarity is counted
    // before the filter, so that a filter changes no score. Rounding keeps the order of a sum from breaking a tie.
    return this.#run(
      `WITH found AS (
         SELECT passage, length, cardinality(positions) AS repeats,
           ln((${total} + 1) / (count(*) OVER (PARTITION BY lexeme) + 0.5)) AS rarity
         FROM ${WORDS}, unnest(ts_filter(setweight(words, 'A', ${wanted}), '{a}'))
         WHERE ${this.#isOurs} AND words @@ ${this.#bind(lexemes.join(" | "), "tsquery")})
       SELECT passage, round(sum(rarity * repeats * ${SATURATION + 1} /
         (repeats + ${SATURATION} * (${1 - LENGTH_WEIGHT} + ${LENGTH_WEIGHT} * ${relativeLength}))) * 1e9) / 1e9 AS score
       FROM found GROUP BY passage HAVING ${passesFilter} ORDER BY score DESC, passage`,
      limit,
    );
  }

  async byVector(vector: readonly number[], limit: number): Promise<Ranked[]> {
    const { dimensions, vectors } = this.#collection;
    checkQueryVector(vector, dimensions || undefined);
    if (vectors === 0) return [];
    const pgvector = (await findPgvector(this.#transaction)) as Pgvector;
    const wanted = this.#bind(vectorText(vector), pgvector.type);
    // The distance to a vector of zeros is NaN.
    const scored = (rows: string): string =>
      `SELECT passage, coalesce(nullif(1 - (embedding ${pgvector.distance} ${wanted}), 'NaN'), 0) AS score
       FROM (${rows}) compared ORDER BY score DESC, passage`;
    const all = `SELECT passage, embedding FROM ${vectorTable(dimensions)} WHERE ${this.#isOurs}`;

    // The index gathers a fixed number of candidates, and only then are other collections' rows and deleted ones left
    // out. So it is of no use with a filter or a large limit, and when it leaves too few, all vectors are compared.
    const indexed = pgvector.indexed(dimensions);
    const candidates = Math.max(CANDIDATES.least, CANDIDATES.forEachHit * limit);
    if (
      indexed &&
      vectors > MOST_WITHOUT_INDEX &&
      this.#conditions.length === 0 &&
      candidates <= CANDIDATES.most
    ) {
      await this.#transaction.query(`SET LOCAL hnsw.ef_search = ${candidates}`);
      const order = `embedding::${indexed.type} ${pgvector.distance} ${wanted}::${indexed.type}`;
      const nearest = await this.#run(scored(`${all} ORDER BY ${order} LIMIT ${limit}`), limit);
      if (nearest.length === limit) return nearest;
    }
    return this.#run(scored(`${all} AND ${this.#passesFilter()}`), limit);
  }

  #bind(value: Value, type: string): string {
    return `$${this.#params.push(value)}::${type}`;
  }

  #conditionsOf({ source, page, heading, metadata = {} }: Filter): string[] {
    const texts = (list: readonly string[]): string => this.#bind(list.map(toStoredText), "text[]");
    const sources = source && texts(source);
    return [
      sources &&
        `hashtext(source) = ANY (ARRAY(SELECT hashtext(unnest(${sources})))) AND source = ANY (${sources})`,
      page && `page = ANY (${this.#bind([...page], "float8[]")})`,
      heading && `heading = ANY (${texts(heading)})`,
      ...Object.entries(metadata).map(
        ([key, values]) =>
          `tags && ${this.#bind(
            values.map((value) => tagOf(key, value)),
            "text[]",
          )}`,
      ),
    ].filter((condition) => condition !== undefined);
  }

  /** The filter, as a condition on the column `passage`. */
  #passesFilter(): string {
    if (this.#conditions.length === 0) return "true";
    return `passage IN (SELECT number FROM ${PASSAGES} WHERE ${[this.#isOurs, ...this.#conditions].join(" AND ")})`;
  }

  async #run(sql: string, limit: number): Promise<Ranked[]> {
    const params = [...this.#params, limit];
    const rows = await this.#transaction.query<[number, number]>(`${sql} LIMIT $${params.length}`, ...params);
    return rows.map(([number, score]) => ({ id: String(number), score }));
  }
}
