// Go kdeps's vector store in PostgreSQL and MySQL: a table for each collection, with the vectors as JSON. It needs no
// extension, and both programs can use one table. It has no place for a model's name, sources or words, so it is less
// than a `Collection`.
import { randomUUID } from "node:crypto";
import { UNDEFINED_TABLE } from "../../../databases/postgres/error-codes.ts";
import { inTransaction, type Server, type Transaction } from "../../../databases/transaction.ts";
import { stringifyJson, tryParseJson } from "../../../language/values/json.ts";
import { isMap, type Value, type ValueMap } from "../../../language/values/values.ts";
import { codeOf, UserError } from "../../../platform/errors.ts";
import { batchesOf } from "../batches.ts";
import { checkQueryVector, checkVector, cosine } from "../vectors.ts";
import { tableNameOf } from "./table-name.ts";

export type StoredDocument = {
  content: string;
  metadata: ValueMap;
};

interface Candidate {
  id: Value;
  score: number;
}

const DIALECTS = {
  postgres: {
    columns: "(id text PRIMARY KEY, content text NOT NULL, embedding jsonb NOT NULL, metadata jsonb)",
    // Two sessions that make one table at once collide, even with IF NOT EXISTS.
    lock: "SELECT pg_advisory_xact_lock(hashtext('kdeps vector table'))",
    noSuchTable: UNDEFINED_TABLE,
    placeholder: (number: number) => `$${number}`,
    asText: (column: string) => `${column}::text`,
    dimensions:
      "CASE WHEN jsonb_typeof(embedding::jsonb) = 'array' THEN jsonb_array_length(embedding::jsonb) END",
  },
  mysql: {
    columns: `(id VARCHAR(36) PRIMARY KEY, content LONGTEXT NOT NULL, embedding JSON NOT NULL, metadata JSON)
      ENGINE = InnoDB CHARACTER SET = utf8mb4`,
    lock: undefined,
    noSuchTable: "ER_NO_SUCH_TABLE",
    placeholder: () => "?",
    asText: (column: string) => `CAST(${column} AS CHAR)`,
    dimensions: "JSON_LENGTH(embedding)",
  },
};

/** How many numbers a search reads at a time. Ranking them takes a few milliseconds. */
const NUMBERS_IN_PAGE = 50_000;
const MOST_ROWS_IN_PAGE = 1000;
/** In JSON, the escapes of a NUL and of half a surrogate pair, which `jsonb` refuses. `\\` is matched to pass over it. */
const REFUSED_ESCAPE = /\\(?:\\|u0000|ud[89a-f][\da-f]{2})/g;

export class JsonTable {
  readonly #server: Server;
  readonly #table: string;
  readonly #sql: (typeof DIALECTS)[keyof typeof DIALECTS];
  readonly #warn: (message: string) => void;

  constructor(server: Server, collection: string, warn: (message: string) => void) {
    this.#server = server;
    this.#table = tableNameOf(collection, server.dialect);
    this.#sql = DIALECTS[server.dialect];
    this.#warn = warn;
  }

  /** Adds all of them or none, and gives their ids. */
  async add(
    documents: readonly StoredDocument[],
    vectors: readonly (readonly number[])[],
  ): Promise<string[]> {
    for (const vector of vectors) checkVector(vector, vectors[0]?.length);
    const ids = documents.map(() => randomUUID());
    const cells = documents.map((document) => this.#cellsOf(document));
    const write = (): Promise<void> =>
      inTransaction(this.#server, "write", async (transaction) => {
        await this.#requireDimensions(transaction, vectors[0]?.length ?? 0);
        const sizeOf = (at: number): number => String(cells[at]).length + 20 * (vectors[at]?.length ?? 0);
        for (const batch of batchesOf([...ids.keys()], sizeOf)) {
          const rows = batch.map(
            (at) => [ids[at], ...(cells[at] ?? []), JSON.stringify(vectors[at])] as string[],
          );
          const marks = rows.map((_, row) => `(${this.#placeholders(4, 4 * row)})`);
          await transaction.query(
            `INSERT INTO ${this.#table} (id, content, metadata, embedding) VALUES ${marks}`,
            ...rows.flat(),
          );
        }
      });
    // The table is made only once it is found missing, since a role may have no right to make any.
    await this.#unlessMissing(write, () => this.#create().then(write));
    return ids;
  }

  /** The documents nearest to a vector by cosine, best first. */
  search(vector: readonly number[], limit: number): Promise<StoredDocument[]> {
    checkQueryVector(vector, undefined);
    const read = (): Promise<StoredDocument[]> =>
      inTransaction(this.#server, "read", async (transaction) =>
        this.#fetch(transaction, await this.#rank(transaction, vector, limit)),
      );
    return this.#unlessMissing(read, async () => []);
  }

  #unlessMissing<T>(work: () => Promise<T>, ifMissing: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => {
      if (codeOf((error as Error).cause) !== this.#sql.noSuchTable) throw error;
      return ifMissing();
    });
  }

  #create(): Promise<void> {
    const { lock, columns } = this.#sql;
    return inTransaction(this.#server, "write", async ({ query }) => {
      if (lock) await query(lock);
      await query(`CREATE TABLE IF NOT EXISTS ${this.#table} ${columns}`);
    });
  }

  #placeholders(count: number, before = 0): string {
    return Array.from({ length: count }, (_, at) => this.#sql.placeholder(before + at + 1)).join();
  }

  /** A NUL is replaced and not escaped: Go kdeps would not undo our escape, and we could mistake its text for one. */
  #cellsOf({ content, metadata }: StoredDocument): [content: string, metadata: string] {
    const isPostgres = this.#server.dialect === "postgres";
    const json = stringifyJson(metadata);
    const keptContent = isPostgres ? content.replaceAll("\0", "\ufffd") : content;
    const keptJson = json.replace(REFUSED_ESCAPE, (escaped) =>
      escaped === "\\\\" || (escaped === "\\u0000" && !isPostgres) ? escaped : "\ufffd",
    );
    if (keptContent !== content || keptJson !== json)
      this.#warn(
        `The table ${this.#table} cannot hold a NUL or a broken character, so U+FFFD takes its place`,
      );
    return [keptContent, keptJson];
  }

  async #requireDimensions({ query }: Transaction, wanted: number): Promise<void> {
    const select = `SELECT ${this.#sql.dimensions} FROM ${this.#table}`;
    const [any] = await query(`${select} LIMIT 1`);
    if (!any || (await query(`${select} WHERE ${this.#sql.dimensions} = ${wanted} LIMIT 1`)).length > 0)
      return;
    throw otherModel(wanted);
  }

  /** Reads the vectors a page at a time, and keeps only the best ids, so that the table's size costs no memory. */
  async #rank({ queryFirst }: Transaction, wanted: readonly number[], limit: number): Promise<Candidate[]> {
    const select = `SELECT id, ${this.#sql.asText("embedding")} FROM ${this.#table}`;
    const page = `ORDER BY id LIMIT ${Math.min(Math.ceil(NUMBERS_IN_PAGE / wanted.length), MOST_ROWS_IN_PAGE)}`;
    const bestOf = (all: Candidate[]): Candidate[] => all.sort((a, b) => b.score - a.score).slice(0, limit);
    let best: Candidate[] = [];
    let unusable = 0;
    let rows = await queryFirst<[Value, Value]>(`${select} ${page}`);
    for (let last = rows.at(-1); last; last = rows.at(-1)) {
      for (const [id, embedding] of rows) {
        const stored = vectorIn(embedding);
        if (stored?.length === wanted.length) best.push({ id, score: cosine(wanted, stored) });
        else unusable++;
      }
      if (best.length > 2 * limit) best = bestOf(best);
      rows = await queryFirst(`${select} WHERE id > ${this.#placeholders(1)} ${page}`, last[0]);
    }
    if (unusable > 0 && best.length === 0) throw otherModel(wanted.length);
    if (unusable > 0)
      this.#warn(
        `The search passed over ${unusable} of the rows of ${this.#table}: they have no vector of ${wanted.length} numbers`,
      );
    return bestOf(best);
  }

  async #fetch({ query }: Transaction, best: readonly Candidate[]): Promise<StoredDocument[]> {
    const found = new Map<Value, StoredDocument>();
    for (const batch of batchesOf(best)) {
      const rows = await query<[Value, string, Value]>(
        `SELECT id, content, metadata FROM ${this.#table} WHERE id IN (${this.#placeholders(batch.length)})`,
        ...batch.map(({ id }) => id),
      );
      for (const [id, content, stored] of rows) {
        // Go kdeps writes JSON's null for a document without metadata.
        const metadata = typeof stored === "string" ? tryParseJson(stored) : stored;
        found.set(id, { content, metadata: isMap(metadata) ? metadata : {} });
      }
    }
    return best.flatMap(({ id }) => found.get(id) ?? []);
  }
}

function otherModel(dimensions: number): UserError {
  return new UserError(
    `The model makes vectors of ${dimensions} numbers, and the table has none of that length`,
    {
      hint: "Use the embedModel that filled the table, or another collection.",
    },
  );
}

function vectorIn(cell: Value): Float32Array | undefined {
  try {
    const list: unknown = typeof cell === "string" ? JSON.parse(cell) : cell;
    return Array.isArray(list) ? new Float32Array(list) : undefined;
  } catch {
    return undefined;
  }
}
