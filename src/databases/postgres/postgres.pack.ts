// Runs the `sql` action's statements on PostgreSQL, and converts its column types to values.
import type { Client, QueryConfig, QueryResult } from "pg";
import { textOrBytes } from "../../language/values/bytes.ts";
import { Decimal, fromBigInt, type Value } from "../../language/values/values.ts";
import type { PoolSettings } from "../../plan/plan.ts";
import { codeOf } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { fromFloat, fromJson, RowCollector, toRfc3339 } from "../cells.ts";
import type { Database, DatabaseHost, Outcome, Session, Statement } from "../database.ts";
import { pg, postgresPool } from "./pool.pack.ts";
import { ParameterBinder } from "./postgres-parameters.ts";

type Parse = (text: string) => Value;

const asIs: Parse = (text) => text;
const float: Parse = (text) => fromFloat(Number(text));
const readBytea: (text: string) => Buffer = pg.types.getTypeParser(pg.types.builtins.BYTEA);
const TEXT_ARRAY = 1009;
const MOST_PREPARED = 256;
// A table or a column's type has changed, or a pooler has handed over another connection.
const STALE_STATEMENT = ["0A000", "42883", "42804", "26000", "42P05"];
// The connection has failed, or the server is going down. A pooler that has lost its server says the former.
const LOST = /^(?:08|57P0)/;

/** Each type's number, that of an array of it, and how its text is read. Any other type stays text. */
const TYPES: [number, number, Parse][] = [
  [16, 1000, (text) => text === "t"],
  [17, 1001, (text) => textOrBytes(readBytea(text))],
  [20, 1016, (text) => fromBigInt(BigInt(text))],
  [21, 1005, Number],
  [23, 1007, Number],
  [26, 1028, Number],
  [700, 1021, float],
  [701, 1022, float],
  [1700, 1231, (text) => (/\d$/.test(text) ? new Decimal(text) : text)],
  [114, 199, fromJson],
  [3802, 3807, fromJson],
  [1114, 1115, toRfc3339],
  [1184, 1185, toRfc3339],
  [1082, 1182, asIs],
  [25, TEXT_ARRAY, asIs],
  [1043, 1015, asIs],
  [2950, 2951, asIs],
];

function eachOf(value: Value, parse: Parse): Value {
  return Array.isArray(value)
    ? value.map((element) => eachOf(element, parse))
    : typeof value === "string"
      ? parse(value)
      : value;
}

const splitArray: Parse = pg.types.getTypeParser(TEXT_ARRAY as number);
const PARSERS = new Map(
  TYPES.flatMap(([type, array, parse]): [number, Parse][] => [
    [type, parse],
    [array, (text) => eachOf(splitArray(text), parse)],
  ]),
);

const TYPE_PARSERS = { getTypeParser: (type: number) => PARSERS.get(type) ?? asIs };

export function openPostgres(connection: string, settings: PoolSettings, host: DatabaseHost): Database {
  const pool = postgresPool(connection, settings, {
    env: host.environment,
    log: host.log,
    types: TYPE_PARSERS,
  });
  const kinds = new Map();
  const names = new Map<string, QueryConfig>();
  let prepares = true;

  // The name comes from the text, so that behind a pooler it can never mean another statement.
  function preparedAs({ text, params, isReusable }: Statement): QueryConfig | undefined {
    if (!prepares || !isReusable || params.length === 0) return undefined;
    if (!names.has(text) && names.size < MOST_PREPARED) {
      const name = `kdeps_${sha256Of([Buffer.from(text)]).slice(0, 32)}`;
      // The driver copies a configuration's own keys at some cost, and keeps its prototype.
      names.set(text, Object.create({ name, text, rowMode: "array" }));
    }
    return names.get(text);
  }

  function sessionOn(client: Client, signal: AbortSignal): Session {
    const binder = new ParameterBinder(client, kinds);
    const isInTransaction = (): boolean => client.getTransactionStatus() !== "I";
    let isLost = false;

    async function execute(statement: Statement, maxRows: number): Promise<Outcome> {
      const { values, types } = await binder.bind(statement);
      // Only outside a transaction can a statement be tried again after it was refused.
      const prepared = types || isInTransaction() ? undefined : preparedAs(statement);
      if (prepared) {
        try {
          return await send(client, prepared, values, maxRows, signal);
        } catch (error) {
          if (!STALE_STATEMENT.includes(codeOf(error) ?? "")) throw error;
        }
      }
      const outcome = await send(client, plainly(statement.text, types), values, maxRows, signal);
      // Had it failed plainly too, the fault would have been the statement's own.
      if (prepared) prepares = false;
      return outcome;
    }

    return {
      dialect: "postgres",
      isInTransaction,
      isLost: () => isLost,
      execute: (statement, maxRows) =>
        execute(statement, maxRows).catch((error: unknown) => {
          const isFatal = error instanceof pg.DatabaseError && LOST.test(error.code ?? "");
          isLost = isFatal || !client.connection.stream.writable;
          if (isLost) client.connection.stream.destroy();
          throw error;
        }),
    };
  }

  return {
    use: (signal, work) => pool.use(signal, (client) => work(sessionOn(client, signal))),
    close: pool.close,
  };
}

function plainly(text: string, types: number[] | undefined): QueryConfig {
  // The driver reads `types` both as those of the parameters and as the parsers of the result.
  const both = types && Object.assign([...types], TYPE_PARSERS);
  return { text, rowMode: "array", types: both } as QueryConfig;
}

// Rows come as events, so that those past the limit are never held.
function send(
  client: Client,
  config: QueryConfig,
  values: unknown[],
  maxRows: number,
  signal: AbortSignal,
): Promise<Outcome> {
  signal.throwIfAborted();
  const collector = new RowCollector(maxRows);
  return new Promise((resolve, reject) => {
    const query = new pg.Query(config, values);
    query.on("row", (row) => collector.add(row as Value[])).on("error", reject);
    query.on("end", (result) => {
      const { fields, rowCount } = (Array.isArray(result) ? result.at(-1) : result) as QueryResult;
      const columns = fields.map(({ name }) => name);
      resolve(collector.outcome(columns, columns.length > 0 ? undefined : (rowCount ?? 0)));
    });
    client.query(query);
  });
}
