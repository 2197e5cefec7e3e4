// The keys of a `sql` block, and how a query's template is compiled.
import type { Dialect } from "../../databases/database.ts";
import { ExpressionError } from "../../language/errors.ts";
import { compileString, compileValue, type Evaluator } from "../../language/expression/compile.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import {
  boolean,
  type CustomSite,
  choice,
  custom,
  duration,
  type Evaluated,
  integer,
  list,
  literal,
  object,
  required,
  text,
  value,
} from "../../language/fields.ts";
import { compileParts, isWholeBlock, SpliceError, warnOfWholeCode } from "../../language/splice/splice.ts";
import { toText } from "../../language/values/text.ts";
import type { Json, Value } from "../../language/values/values.ts";
import { kindOf } from "./address.ts";
import { compileConnection } from "./connection-splice.ts";
import { type PreparedQuery, prepareQuery } from "./query.ts";
import { type PreparedCommand, prepareCommand } from "./redis-command.ts";

/** A compiled query. It can be prepared for any database, since which one it is for may be known only when it runs. */
export interface Query {
  values: readonly Value[];
  forSql(dialect: Dialect): PreparedQuery;
  forRedis(): PreparedCommand;
}

function lazily(literals: readonly string[]): Omit<Query, "values"> {
  const prepared: Partial<Record<Dialect, PreparedQuery>> = {};
  let command: PreparedCommand | undefined;
  return {
    forSql: (dialect) => (prepared[dialect] ??= prepareQuery(literals, dialect)),
    forRedis: () => (command ??= prepareCommand(literals)),
  };
}

function compileQuery(written: Json, { block, warn }: CustomSite): Evaluator<Query> {
  const source = toText(written);
  if (isWholeBlock(source)) {
    warnOfWholeCode(source, "query", warn);
    const evaluate = compileString(source, "text");
    return (scope) => ({ ...lazily([toText(evaluate(scope))]), values: [] });
  }
  const kind = block.connectionName ? undefined : kindOf(toText(block.connection ?? ""));
  return compileParts(source, (literals) => {
    const query = lazily(literals);
    // Where the database is written out, an unsafe place is refused at load.
    try {
      if (kind && kind !== "redis" && literals.length > 1) query.forSql(kind);
    } catch (error) {
      if (error instanceof SpliceError) throw error;
    }
    const { forSql, forRedis } = query;
    return ({ values }) => ({ forSql, forRedis, values });
  });
}

function compileBatch(written: Json): Evaluator {
  if (typeof written !== "string") return compileValue(written, "value");
  if (hasTemplate(written) && !isWholeBlock(written))
    throw new ExpressionError("paramsBatch must be one expression");
  return compileString(written, "statement");
}

const STATEMENT = {
  params: list(value(), "A value for each placeholder."),
  paramsBatch: custom(value("A list of parameter lists. The query runs once for each."), compileBatch),
};
const QUERY = custom(text("SQL with ? or $1 placeholders, or a Redis command."), compileQuery);

export const fields = {
  connectionName: text(
    "The name of a connection under settings.sqlConnections, or under sql_connections in config.yaml.",
  ),
  connection: custom(text("A connection string, or a connection's name."), compileConnection),
  query: QUERY,
  ...STATEMENT,
  queries: list(
    object({ query: required(QUERY), ...STATEMENT, name: literal("A label for the query.") }),
    "Several queries, run in order.",
  ),
  transaction: boolean("Runs the queries in one transaction, so that a failure undoes them all."),
  format: choice(["table", "rows", "json", "csv"], "The form of the rows. The default is table."),
  csvRaw: boolean("Turns off the escaping of CSV cells that a spreadsheet would run as formulas."),
  maxRows: integer("The most rows to return. Further rows are dropped. The default is 1000.", { min: 0 }),
  pool: object(
    {
      maxConnections: integer("The most connections that are open at once. The default is 10.", { min: 1 }),
      minConnections: integer("How many idle connections are kept. The default is 2.", { min: 0 }),
      maxIdleTime: duration("How long a connection may be idle before it is closed. The default is 5m."),
      connectionTimeout: duration("How long connecting may take."),
    },
    "Settings for the pool of database connections.",
  ),
};

export type Config = Evaluated<typeof fields>;
export type Entry = NonNullable<Config["queries"]>[number];
