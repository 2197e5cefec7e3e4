// Neither SQLite driver can interrupt a query, so an agent's queries run in a child process that can be killed.
// That also keeps a slow query from holding up other requests.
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
import type { Cell } from "./driver.pack.ts";
import type { SqliteOptions } from "./sqlite-options.ts";
import type { Answer, Request } from "./sqlite-process.pack.ts";

const inProcess = pack("databases/sqlite/sqlite-process");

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
  let hasStarted = false;
  const pool = new Pool<Worker>({
    ...poolLimits({ ...settings, maxConnections: 1, ...(file === undefined && { minConnections: 1 }) }),
    create() {
      if (mustExist && file !== undefined && !existsSync(path))
        throw new UserError(`${path} does not exist, and the connection's mode does not make it`);
      if (hasStarted && file === undefined)
        host.log.warn("A SQLite database in memory was lost when its query was stopped, and starts empty");
      hasStarted = true;
      return startWorker(host);
    },
    destroy: (worker) => worker.stop(),
    isSound: (worker) => worker.isAlive(),
    // A commit is given the time to end, since killing it would leave its outcome unknown.
    cancel: (worker) => (worker.isCommitting() ? undefined : worker.stop()),
  });
  return {
    use: (signal, work) => pool.use(signal, (worker) => work(sessionOn(worker, path, pragmas))),
    close: () => pool.close(),
  };
}

function sessionOn(worker: Worker, path: string, pragmas: string[]): Session {
  let isInTransaction = false;
  let isLost = false;
  async function executeAll(all: readonly Statement[], maxRows: number): Promise<Outcome[]> {
    const statements = all.map((statement) => ({ ...statement, params: statement.params.map(toCell) }));
    isLost = true;
    const answer = await worker.ask({ path, pragmas, statements, maxRows });
    [isLost, isInTransaction] = [false, answer.isInTransaction];
    if (answer.error !== undefined) throw new UserError(answer.error);
    return answer.outcomes.map((outcome) => ({
      ...outcome,
      rows: outcome.rows.map((row) => row.map(toValue)),
      lastInsertID: fromBigInt(BigInt(outcome.lastInsertID)),
    }));
  }
  return {
    dialect: "sqlite",
    executeAll,
    execute: async (statement, maxRows) => (await executeAll([statement], maxRows))[0] as Outcome,
    isInTransaction: () => isInTransaction,
    isLost: () => isLost,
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
