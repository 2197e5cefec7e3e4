// How some values are written for PostgreSQL depends on the type that it expects in their place, so it is asked.
import type { Client, Connection } from "pg";
import { stringifyJson } from "../../language/values/json.ts";
import { asArray } from "../../language/values/members.ts";
import { isArray, Time, type Value } from "../../language/values/values.ts";
import { type Parameter, toParameter } from "../cells.ts";
import type { Statement } from "../database.ts";

type Expected = "array" | "json array" | "bytea" | "timestamp" | "other";
type Bound = Parameter | Bound[];

export interface BoundParameters {
  values: Bound[];
  /** Each parameter's type by its number; 0 lets the server choose. Undefined if it chooses them all. */
  types: number[] | undefined;
}

const BYTEA = 17;
/** PostgreSQL's own way to write bytes as text. */
const HEX_FORM = /^\\x[\da-f]*$/i;
// A domain inherits the category and the functions of the type that it is based on.
const CLASSIFY = `SELECT t.oid, CASE
  WHEN t.typcategory = 'A' THEN CASE WHEN e.typname IN ('json', 'jsonb') THEN 'json array' ELSE 'array' END
  WHEN t.typsend = 'pg_catalog.byteasend'::regproc THEN 'bytea'
  WHEN t.typsend = 'pg_catalog.timestamp_send'::regproc THEN 'timestamp' ELSE 'other' END
FROM pg_catalog.pg_type t LEFT JOIN pg_catalog.pg_type e ON e.oid = t.typelem WHERE t.oid = ANY ($1::oid[])`;

/** One for each use of a connection. */
export class ParameterBinder {
  readonly #client: Client;
  readonly #kinds: Map<number, Expected>;
  /** A batch asks about the same statement again and again. */
  #last: { key: string; expected: Expected[] } | undefined;

  /** `kinds` remembers the database's types from one use to the next. */
  constructor(client: Client, kinds: Map<number, Expected>) {
    this.#client = client;
    this.#kinds = kinds;
  }

  async bind({ text, params }: Statement): Promise<BoundParameters> {
    const plain = params.map(toParameter);
    // Bytes are sent in binary form, which a parameter of another type would misread: four of them are an integer.
    const types = plain.some(Buffer.isBuffer)
      ? plain.map((value) => (Buffer.isBuffer(value) ? BYTEA : 0))
      : undefined;
    if (!params.some((value, index) => dependsOnType(value, plain[index]))) return { values: plain, types };
    const key = `${types} ${text}`;
    if (this.#last?.key !== key) this.#last = { key, expected: await this.#expectedBy(text, types) };
    const { expected } = this.#last;
    return {
      values: params.map((value, index) => convert(value, plain[index] ?? null, expected[index])),
      types,
    };
  }

  async #expectedBy(text: string, types: number[] | undefined): Promise<Expected[]> {
    const numbers = await describe(this.#client, text, types);
    const unknown = [...new Set(numbers)].filter((number) => !this.#kinds.has(number));
    if (unknown.length > 0) {
      const { rows } = await this.#client.query({ text: CLASSIFY, values: [unknown], rowMode: "array" });
      for (const [number, kind] of rows) this.#kinds.set(Number(number), kind);
    }
    return numbers.map((number) => this.#kinds.get(number) ?? "other");
  }
}

function dependsOnType(value: Value, plain: Parameter | undefined): boolean {
  if (typeof plain !== "string") return false;
  if (value instanceof Time) return value.offset !== 0;
  return asArray(value) !== undefined || (/[\\\0]/.test(plain) && !HEX_FORM.test(plain));
}

function convert(value: Value, plain: Parameter, expected: Expected | undefined): Bound {
  const list = expected === "array" || expected === "json array" ? asArray(value) : undefined;
  if (list && expected === "array") return toArray(list);
  if (list) return list.map((element) => (element === null ? null : stringifyJson(element)));
  // Sent as text, its backslashes would be read as escapes.
  if (expected === "bytea" && typeof plain === "string" && !HEX_FORM.test(plain)) return Buffer.from(plain);
  // A timestamp without a zone drops the offset, and is read back as UTC.
  if (expected === "timestamp" && value instanceof Time) return String(new Time(value.nanoseconds));
  return plain;
}

function toArray(list: readonly Value[]): Bound[] {
  return list.map((element) => (isArray(element) ? toArray(element) : toParameter(element)));
}

/** The types of a statement's parameters. Nothing is run. */
function describe(client: Client, text: string, types: number[] | undefined): Promise<number[]> {
  return new Promise((resolve, reject) => {
    let numbers: number[] = [];
    const note = ({ dataTypeIDs }: { dataTypeIDs: number[] }): void => {
      numbers = dataTypeIDs;
    };
    const request = {
      submit(connection: Connection): void {
        connection.once("parameterDescription", note);
        connection.parse({ name: "", text, types: (types ?? []) as unknown as string[] }, true);
        connection.describe({ type: "S", name: "" }, true);
        connection.sync();
      },
      handleRowDescription(): void {},
      handleReadyForQuery: () => resolve(numbers),
      handleError(error: Error): void {
        client.connection.off("parameterDescription", note);
        reject(error);
      },
    };
    client.query(request);
  });
}
