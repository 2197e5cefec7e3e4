import type { Database, Dialect, Outcome, Statement } from "../../databases/database.ts";
import { type Job, runJob } from "../../databases/job.ts";
import type { RedisPool } from "../../databases/redis/redis.pack.ts";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import { ExpressionError } from "../../language/errors.ts";
import { integer } from "../../language/fields.ts";
import { asArray } from "../../language/values/members.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import { isArray, isMap, type JsonMap, type Value, type ValueMap } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { messageOrCodeOf, UserError } from "../../platform/errors.ts";
import { setting } from "../settings.ts";
import { addressOf, whyUnsupported } from "./address.ts";
import { sharedConnections } from "./connections.ts";
import { withRedisSpan, withSqlSpan } from "./database-span.ts";
import { type Config, type Entry, fields } from "./fields.ts";
import { mockResult } from "./mock.ts";
import { countsOf, formatOutcome, lossesOf, rowsOf } from "./results.ts";

const DEFAULT_MAX_ROWS = 1000;
const OVERRIDDEN_BY = {
  params: ["queries", "paramsBatch"],
  paramsBatch: ["queries"],
  format: ["queries", "paramsBatch"],
};

/** Runs queries on SQLite, PostgreSQL, MySQL or MariaDB, or commands on Redis. */
export const action = defineAction({
  key: "sql",
  description: "Runs queries on SQLite, PostgreSQL, MySQL or MariaDB, or commands on Redis.",
  fields,
  check: checkBlock,
  timeout: { defaultMs: 30_000, variable: "KDEPS_SQL_TIMEOUT" },
  mock: mockResult,
  async run(config, context) {
    const { query, params, paramsBatch, queries = [] } = config;
    const entries = query ? [{ query, params, paramsBatch }] : queries;
    const { host } = context;
    const address = addressOf(config, host);
    try {
      return await sharedConnections(host).use(address, host, (connection) =>
        connection.kind === "redis"
          ? runCommands(connection.pool, address.text, entries, config, context)
          : runQueries(connection.database, connection.kind, address.text, entries, config, context),
      );
    } catch (error) {
      if (error instanceof RunError || error instanceof ExpressionError) throw error;
      const hint = error instanceof UserError ? error.hint : undefined;
      throw new UserError(`sql failed: ${messageOrCodeOf(error)}`, { hint, cause: error });
    }
  },
});

function checkBlock(block: JsonMap): BlockProblem[] {
  const { query, queries, connection } = block;
  const unsupported = whyUnsupported(toText(connection ?? ""));
  if (unsupported) return [{ severity: "unsupported", message: unsupported }];
  if (query && queries) return [{ message: 'sql takes "query" or "queries", not both', path: ["queries"] }];
  if (!query && !queries) return [{ message: 'sql needs the key "query" or "queries"' }];
  const entries = isArray(queries) ? queries : [];
  return [
    ...keysWithoutEffect(block, []),
    ...entries.flatMap((entry, index) => (isMap(entry) ? keysWithoutEffect(entry, ["queries", index]) : [])),
  ];
}

function keysWithoutEffect(block: ValueMap, path: (string | number)[]): BlockProblem[] {
  return Object.entries(OVERRIDDEN_BY).flatMap(([key, others]): BlockProblem[] => {
    const other = others.find((each) => block[each] !== undefined);
    // Several results are always lists of rows, which is near enough to what these two ask for.
    if (block[key] === undefined || block[key] === "table" || block[key] === "rows" || !other) return [];
    return [
      { severity: "warning", message: `"${key}" has no effect beside "${other}"`, path: [...path, key] },
    ];
  });
}

/** The parameters of each execution of an entry. */
function parameterLists(
  { params, paramsBatch }: Entry,
  wanted: number,
  { isStep, scope }: ActionContext,
): (readonly Value[])[] {
  if (paramsBatch === undefined && !params && wanted === 1 && isStep) {
    const output = scope.lastOutput;
    return [[asBytes(output) || asArray(output) ? output : toText(output)]];
  }
  const lists = paramsBatch === undefined ? [params ?? []] : asArray(paramsBatch)?.map(asArray);
  if (!lists || lists.includes(undefined)) throw new UserError("paramsBatch must give a list of lists");
  const odd = lists.find((list) => list?.length !== wanted);
  if (odd)
    throw new UserError(
      `the query has ${wanted} placeholder${wanted === 1 ? "" : "s"}, but got ${odd.length} params`,
    );
  return lists as (readonly Value[])[];
}

async function runQueries(
  database: Database,
  dialect: Dialect,
  connection: string,
  entries: Entry[],
  config: Config,
  context: ActionContext,
): Promise<Value> {
  const { host } = context;
  const plans = entries.map((entry) => {
    const prepared = entry.query.forSql(dialect);
    return parameterLists(entry, prepared.placeholders, context).map((params) =>
      prepared.bind(entry.query.values, params),
    );
  });
  const statements: Statement[] = [];
  for (const executions of plans) {
    for (const execution of executions) {
      if (execution.length === 0) throw new UserError("the query is empty");
      for (const statement of execution) statements.push(statement);
    }
  }
  const maxRows = config.maxRows || setting(host, "KDEPS_SQL_MAX_ROWS", integer()) || DEFAULT_MAX_ROWS;
  const maxReturned = config.maxRows || Number.MAX_SAFE_INTEGER;
  const warn = (message: string): void => host.log.warn(message, { resource: context.scope.actionId });
  const job = { statements, transaction: config.transaction === true, maxRows, maxReturned, warn };
  const outcomes = await withSqlSpan(host.tracer, { connection, dialect, statements }, () =>
    send(database, job, context),
  );
  for (const loss of new Set(outcomes.flatMap((outcome) => lossesOf(outcome, maxRows)))) warn(loss);

  // Of several statements in one query, the last gives the result.
  const pending = outcomes.values();
  const results = plans.map((executions, index) => {
    const own = executions.map((statements) => statements.map(() => pending.next().value).at(-1) as Outcome);
    if (entries[index]?.paramsBatch !== undefined) return own.map(rowsOf);
    const outcome = own[0] as Outcome;
    if (config.query) return formatOutcome(outcome, config);
    return outcome.columns.length > 0 ? rowsOf(outcome) : countsOf(outcome);
  });
  return config.query ? (results[0] as Value) : results;
}

async function send(database: Database, job: Job, context: ActionContext): Promise<Outcome[]> {
  const { timeoutMs } = context;
  // A short job that need not wait has no use for a deadline, whose signal is costly to make and to collect.
  const atOnce = database.runIfShort ? await database.runIfShort(job) : "declined";
  if (Array.isArray(atOnce)) return atOnce;
  return context.withDeadline(async (signal) => {
    const afterWaiting = atOnce === "busy" && (await database.runIfShort?.(job, signal));
    if (Array.isArray(afterWaiting)) return afterWaiting;
    try {
      return await database.use(signal, (session) => runJob(session, job, signal));
    } catch (error) {
      throw signal.aborted && error instanceof UserError && error.hint
        ? stoppedWith(signal, error.hint)
        : error;
    }
  }, timeoutMs);
}

/** The timeout or cancellation, with a note on what the database holds. */
function stoppedWith(signal: AbortSignal, note: string): RunError {
  const { message, code, statusCode } = signal.reason as RunError;
  return new RunError(`${message}\n${note}`, { code, statusCode });
}

async function runCommands(
  pool: RedisPool,
  connection: string,
  entries: Entry[],
  config: Config,
  context: ActionContext,
): Promise<Value> {
  const commands = entries.flatMap((entry) => {
    const prepared = entry.query.forRedis();
    return parameterLists(entry, prepared.placeholders, context).map((params) =>
      prepared.bind(entry.query.values, params),
    );
  });
  const send = async (signal: AbortSignal): Promise<unknown[]> => {
    try {
      if (!config.transaction) return await pool.send(commands, signal);
      return (await pool.send([["MULTI"], ...commands, ["EXEC"]], signal)).at(-1) as unknown[];
    } catch (error) {
      if (signal.aborted) throw stoppedWith(signal, "It is unknown whether Redis ran what it was sent.");
      if (commands.length === 1) throw error;
      const hint =
        "Redis goes on after a command that fails, even in a transaction, so the others may have run.";
      throw new UserError(String(messageOrCodeOf(error)), { hint, cause: error });
    }
  };
  const replies = await withRedisSpan(context.host.tracer, { connection, commands }, () =>
    context.withDeadline(send),
  );
  const results = replies.map((reply) => ({ success: true, result: reply as Value }));
  return config.query && config.paramsBatch === undefined ? (results[0] as Value) : results;
}
