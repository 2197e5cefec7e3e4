// Neither SQLite driver can interrupt a query, so a query that may be long runs in a child process that can be killed.
// That also keeps it from holding up other requests. One that is proved short runs in the agent, which saves the trip
// to the child and, for an agent with no other queries, the child's memory.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Readable, Writable } from "node:stream";
import { textOrBytes } from "../../language/values/bytes.ts";
import { fromBigInt, type Value } from "../../language/values/values.ts";
import type { PoolSettings } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { SQLITE_MODE } from "../../platform/bundle/runtime.ts";
import { UserError } from "../../platform/errors.ts";
import { selfInvocation } from "../../platform/processes/child-process.ts";
import { Pool } from "../../platform/sharing/pool.ts";
import { fromFloat, toParameter } from "../cells.ts";
import type { Database, DatabaseHost, Outcome, Session, Statement } from "../database.ts";
import { poolLimits } from "../database-options.ts";
import { messagesOf, toFrame } from "../frames.ts";
import type { Cell, SqliteDatabase } from "./driver.pack.ts";
import type { CellStatement } from "./execute.ts";
import { allowsTwoConnections, changesConnection, hasLargeParameter, mayBeShort } from "./routing.ts";
import { ShortConnection } from "./short-connection.ts";
import { ShortQueue } from "./short-queue.ts";
import type { SqliteOptions } from "./sqlite-options.ts";
import type { Answer, Request } from "./sqlite-process.pack.ts";

const driver = pack("databases/sqlite/driver");
const inProcess = pack("databases/sqlite/sqlite-process");

// The first child often only applies migrations or makes tables, so it is let go once it has been idle this long.
const SETUP_IDLE_MS = 1000;

interface Worker {
  /** Rejects only if the worker has ended. */
  ask(request: Request): Promise<Answer>;
  isAlive(): boolean;
  isCommitting(): boolean;
  stop(): void;
}

export function openSqliteDatabase(
  options: SqliteOptions,
  settings: PoolSettings,
  host: DatabaseHost,
): Database {
  const { file, mustExist, pragmas, warnings } = options;
  for (const warning of warnings) host.log.warn(warning);
  const path = file === undefined ? ":memory:" : host.databasePath(file);
  const checkExists = (): void => {
    if (mustExist && file !== undefined && !existsSync(path))
      throw new UserError(`${path} does not exist, and the connection's mode does not make it`);
  };
  // With minConnections: 0 the user wants the file closed when it is idle, which the pool does.
  const own =
    file !== undefined && settings.minConnections !== 0 && allowsTwoConnections(pragmas)
      ? new ShortConnection(path, () => {
          checkExists();
          return openWithoutWaiting(path, pragmas, host);
        })
      : undefined;
  let starts = 0;
  const pool = new Pool<Worker>({
    ...poolLimits({ ...settings, maxConnections: 1, ...(file === undefined && { minConnections: 1 }) }),
    create() {
      checkExists();
      own?.checkFile();
      if (starts++ > 0 && file === undefined)
        host.log.warn("A SQLite database in memory was lost when its query was stopped, and starts empty");
      return startWorker(host);
    },
    destroy: (worker) => worker.stop(),
    isSound: (worker) => worker.isAlive(),
    // A commit is given the time to end, since killing it would leave its outcome unknown.
    cancel: (worker) => (worker.isCommitting() ? undefined : worker.stop()),
  });
  const useChild: Database["use"] = (signal, work) =>
    pool.use(signal, (worker) => work(sessionOn(worker, path, pragmas, own)));
  if (!own) return { use: useChild, close: () => pool.close() };

  const queue = new ShortQueue(own);
  /** Whether a later block may need what the child's connection holds, such as its last_insert_rowid(). */
  let keepsChild = false;
  let setupTimer: NodeJS.Timeout | undefined;
  const endSetup = (): void => {
    if (starts === 1 && !keepsChild) pool.dropIdle();
  };
  return {
    async runIfShort({ statements: all, transaction, maxRows }, signal) {
      if (all.some(changesConnection)) {
        keepsChild = true;
        queue.stop();
      }
      const statements = mayBeShort(all) ? all.map(withCells) : undefined;
      const outcomes =
        statements && !statements.some(hasLargeParameter)
          ? await queue.add({ statements, transaction, maxRows }, signal)
          : "declined";
      if (outcomes !== "declined") return outcomes === "busy" ? outcomes : outcomes.map(withValues);
      keepsChild ||= all.some(({ effect }) => effect === "write" || effect === "returning");
      return outcomes;
    },
    use: (signal, work) =>
      queue
        .inTurn(signal, () => useChild(signal, work))
        .finally(() => {
          own.noteFile();
          clearTimeout(setupTimer);
          if (starts === 1) setupTimer = setTimeout(endSetup, SETUP_IDLE_MS).unref();
        }),
    close() {
      queue.stop();
      pool.close();
    },
  };
}

function openWithoutWaiting(path: string, pragmas: readonly string[], host: DatabaseHost): SqliteDatabase {
  const database = driver().openSqlite(path, host.environment, 0);
  try {
    database.exec(pragmas.filter((pragma) => !/^PRAGMA busy_timeout /i.test(pragma)).join(";"));
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

function sessionOn(
  worker: Worker,
  path: string,
  pragmas: string[],
  own: ShortConnection | undefined,
): Session {
  let isInTransaction = false;
  let isLost = false;
  async function executeAll(all: readonly Statement[], maxRows: number): Promise<Outcome[]> {
    const statements = all.map(withCells);
    isLost = true;
    const answer = await worker.ask({ path, pragmas, statements, maxRows, counters: own?.takeCounters() });
    [isLost, isInTransaction] = [false, answer.isInTransaction];
    if (answer.error !== undefined) throw new UserError(answer.error);
    return answer.outcomes.map(withValues);
  }
  return {
    dialect: "sqlite",
    executeAll,
    execute: async (statement, maxRows) => (await executeAll([statement], maxRows))[0] as Outcome,
    isInTransaction: () => isInTransaction,
    isLost: () => isLost,
  };
}

function withCells({ text, params, effect, isReusable }: Statement): CellStatement {
  return { text, params: params.map(toCell), effect, isReusable };
}

function withValues({ columns, rows, cutAt, rowsAffected, lastInsertID }: Outcome<Cell>): Outcome {
  return {
    columns,
    rows: rows.map((row) => row.map(toValue)),
    cutAt,
    rowsAffected,
    lastInsertID: typeof lastInsertID === "bigint" ? fromBigInt(lastInsertID) : lastInsertID,
  };
}

// The drivers bind a number as a float, which a text column would keep as "1.0".
function toCell(value: Value): Cell {
  const parameter = toParameter(value);
  if (typeof parameter === "bigint")
    return BigInt.asIntN(64, parameter) === parameter ? parameter : String(parameter);
  return typeof parameter === "boolean" || Number.isSafeInteger(parameter)
    ? BigInt(parameter as number)
    : parameter;
}

function toValue(cell: Cell): Value {
  if (typeof cell === "bigint") return fromBigInt(cell);
  if (typeof cell === "number") return fromFloat(cell);
  return cell instanceof Uint8Array ? textOrBytes(cell) : cell;
}

async function startWorker(host: DatabaseHost): Promise<Worker> {
  const worker = await startChild(host).catch(() => undefined);
  if (worker) return worker;
  // As under an emulator, or where processes are limited.
  host.log.debug(
    "This program cannot start itself, so SQLite runs within it and a query cannot be interrupted",
  );
  const runner = new (inProcess().SqliteRunner)(host.environment);
  let isAlive = true;
  return {
    ask: async (request) => runner.answer(request),
    isAlive: () => isAlive,
    isCommitting: () => false,
    stop() {
      if (isAlive) runner.close();
      isAlive = false;
    },
  };
}

async function startChild({ environment }: DatabaseHost): Promise<Worker> {
  const { program, args } = selfInvocation(SQLITE_MODE);
  const child: ChildProcessByStdio<Writable, Readable, null> = spawn(program, args, {
    env: environment,
    stdio: ["pipe", "pipe", "ignore"],
    windowsHide: true,
  });
  let isAlive = true;
  let running: Request | undefined;
  for (const event of ["error", "exit"]) child.on(event, () => (isAlive = false));
  child.stdin.on("error", () => {});
  const answers = messagesOf<Answer | "ready">(child.stdout);
  const next = async (): Promise<Answer | "ready" | undefined> =>
    (await answers.next().catch(() => undefined))?.value;
  if (child.pid === undefined || (await next()) !== "ready") throw new Error("It did not start");
  return {
    isAlive: () => isAlive,
    isCommitting: () => running?.statements[0]?.effect === "commit",
    async ask(request) {
      running = request;
      child.stdin.write(toFrame(request));
      const answer = await next();
      running = undefined;
      if (answer) return answer as Answer;
      isAlive = false;
      throw new UserError("the SQLite process ended in the middle of the query");
    },
    stop() {
      isAlive = false;
      // An idle one closes its database when its input ends.
      if (running) child.kill("SIGKILL");
      else child.stdin.end();
    },
  };
}
