// The child's side of sqlite.pack.ts: it reads requests from its input, and writes an answer to each.
import type { Environment } from "../../platform/io.ts";
import type { Outcome } from "../database.ts";
import { messagesOf, toFrame } from "../frames.ts";
import { adoptCounters, type Counters } from "./counters.ts";
import { type Cell, openSqlite, type SqliteDatabase, type SqliteStatement } from "./driver.pack.ts";
import { type CellStatement, describeFailure, execute, MOST_PREPARED } from "./execute.ts";
import { fileIdOf, movedAway } from "./file-id.ts";

export interface Request {
  path: string;
  pragmas: string[];
  statements: CellStatement[];
  maxRows: number;
  counters: Counters | undefined;
}

export interface Answer {
  outcomes: Outcome<Cell>[];
  /** Of the first statement that has no outcome. */
  error?: string;
  isInTransaction: boolean;
}

// The action's own timeout ends a longer wait.
const BUSY_MS = 60_000;
// In a thread, since the main one may be stuck in a query when the agent is killed.
const WATCH_PARENT = `const parent = process.ppid;
setInterval(() => process.ppid !== parent && process.kill(process.pid, "SIGKILL"), 500);`;

export class SqliteRunner {
  readonly #env: Readonly<Environment>;
  readonly #prepared = new Map<string, SqliteStatement>();
  #database: SqliteDatabase | undefined;
  #fileId: bigint | undefined;

  constructor(env: Readonly<Environment>) {
    this.#env = env;
  }

  answer({ path, pragmas, statements, maxRows, counters }: Request): Answer {
    const outcomes: Outcome<Cell>[] = [];
    let error: string | undefined;
    try {
      this.#database ??= this.#open(path, pragmas);
      if (counters) adoptCounters(this.#database, counters);
      if (
        statements.some(({ effect }) => effect !== "read" && effect !== "rollback") &&
        fileIdOf(path) !== this.#fileId
      )
        throw new Error(movedAway(path));
      for (const statement of statements) outcomes.push(this.#execute(this.#database, statement, maxRows));
    } catch (thrown) {
      error = describeFailure(thrown, path);
    }
    return { outcomes, error, isInTransaction: this.#database?.isInTransaction() ?? false };
  }

  close(): void {
    this.#database?.close();
  }

  #open(path: string, pragmas: readonly string[]): SqliteDatabase {
    const database = openSqlite(path, this.#env, BUSY_MS);
    try {
      database.exec(pragmas.join(";"));
      this.#fileId = fileIdOf(path);
      return database;
    } catch (error) {
      database.close();
      throw error;
    }
  }

  #execute(database: SqliteDatabase, wanted: CellStatement, maxRows: number): Outcome<Cell> {
    const { text, effect, isReusable } = wanted;
    // A changed schema may change a statement's columns.
    if (this.#prepared.size >= MOST_PREPARED || effect === "schema") this.#prepared.clear();
    const statement = this.#prepared.get(text) ?? database.prepare(text);
    if (isReusable) this.#prepared.set(text, statement);
    return execute(statement, wanted, maxRows);
  }
}

/** Answers requests until the input ends. */
export async function serveSqlite(env: Readonly<Environment>): Promise<void> {
  // A signal to the whole group must leave it working for the requests that the agent is still finishing.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
  new (process.getBuiltinModule("node:worker_threads").Worker)(WATCH_PARENT, { eval: true }).unref();
  const runner = new SqliteRunner(env);
  // The stream waits while the pipe is full, where a plain write would fail with EAGAIN.
  process.stdout.write(toFrame("ready"));
  for await (const request of messagesOf<Request>(process.stdin))
    process.stdout.write(toFrame(runner.answer(request)));
  runner.close();
}
