// The child's side of sqlite.pack.ts: it reads requests from its input, and writes an answer to each.
import { messageOf } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import { RowCollector, toRfc3339 } from "../cells.ts";
import type { Outcome, Statement } from "../database.ts";
import { messagesOf, toFrame } from "../frames.ts";
import { type Cell, openSqlite, type SqliteDatabase, type SqliteStatement } from "./driver.pack.ts";
import { fileIdOf } from "./file-id.ts";

export type CellStatement = Omit<Statement, "params"> & { params: Cell[] };

export interface Request {
  path: string;
  pragmas: string[];
  statements: CellStatement[];
  maxRows: number;
}

export interface Answer {
  outcomes: Outcome<Cell>[];
  /** Of the first statement that has no outcome. */
  error?: string;
  isInTransaction: boolean;
}

// The action's own timeout ends a longer wait.
const BUSY_MS = 60_000;
const MOST_PREPARED = 200;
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

  answer({ path, pragmas, statements, maxRows }: Request): Answer {
    const outcomes: Outcome<Cell>[] = [];
    let error: string | undefined;
    try {
      this.#database ??= this.#open(path, pragmas);
      if (
        statements.some(({ effect }) => effect !== "read" && effect !== "rollback") &&
        fileIdOf(path) !== this.#fileId
      )
        throw new Error(
          `${path} was deleted, moved or replaced while in use. Put it back, or restart the agent`,
        );
      for (const statement of statements) outcomes.push(this.#execute(this.#database, statement, maxRows));
    } catch (thrown) {
      error = messageOf(thrown);
      if (/open database|readonly database|disk/.test(error)) error += ` (${path})`;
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

  #execute(
    database: SqliteDatabase,
    { text, params, effect, isReusable }: CellStatement,
    maxRows: number,
  ): Outcome<Cell> {
    // A changed schema may change a statement's columns.
    if (this.#prepared.size >= MOST_PREPARED || effect === "schema") this.#prepared.clear();
    const statement = this.#prepared.get(text) ?? database.prepare(text);
    if (isReusable) this.#prepared.set(text, statement);
    const collector = new RowCollector<Cell>(maxRows);
    if (statement.columns().length === 0) {
      const { changes, lastInsertRowid } = statement.run(params);
      return collector.outcome([], Number(changes), lastInsertRowid);
    }
    // Only a read may be left unfinished: a write counts its rows, and can still fail, at its end.
    for (const row of statement.rows(params)) if (!collector.add(row) && effect === "read") break;
    // Asked for again, since another process may have changed the table.
    const columns = statement.columns();
    const outcome = collector.outcome(columns.map(({ name }) => name));
    for (const [index, { type }] of columns.entries()) {
      if (!/^(?:datetime|timestamp)/i.test(type ?? "")) continue;
      for (const row of outcome.rows) if (typeof row[index] === "string") row[index] = toRfc3339(row[index]);
    }
    return outcome;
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
