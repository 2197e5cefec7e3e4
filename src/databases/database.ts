// The interface that each SQL database implements for the `sql` action.
import type { Value } from "../language/values/values.ts";
import type { Environment } from "../platform/io.ts";
import type { Logger } from "../platform/log/log.ts";

export type Dialect = "sqlite" | "postgres" | "mysql";

/**
 * What a statement does, as far as its words tell. A `returning` one writes and gives rows; `control` is such as
 * BEGIN and SET, which change no data; `other` is such as CALL, which may.
 */
export type Effect = "read" | "write" | "returning" | "schema" | "commit" | "rollback" | "control" | "other";

export interface Statement {
  text: string;
  /** The text for a MySQL session in which a backslash escapes nothing, if that differs. */
  textWithoutEscapes?: string;
  params: Value[];
  effect: Effect;
  /** False when the text depends on values, so that preparing it would seldom pay. */
  isReusable: boolean;
}

export interface Outcome<Cell = Value> {
  /** Empty for a statement that gives no rows. */
  columns: string[];
  rows: Cell[][];
  /** The limit at which the remaining rows were dropped. */
  cutAt?: "maxRows" | "size";
  rowsAffected: number;
  lastInsertID: number | bigint;
}

/** One connection. */
export interface Session {
  readonly dialect: Dialect;
  execute(statement: Statement, maxRows: number): Promise<Outcome>;
  /** Runs statements until one fails, where that is quicker than one by one. */
  executeAll?(statements: readonly Statement[], maxRows: number): Promise<Outcome[]>;
  /** As the database last reported it. */
  isInTransaction(): boolean;
  /** True after MySQL's `SET autocommit = 0`, when any statement begins a transaction. */
  defersCommits?(): boolean;
  /** True once the database has stopped answering, so that an error is not its verdict on the statement. */
  isLost(): boolean;
}

/**
 * The outcomes, or why nothing has run: "declined" if the statements need a session, and "busy" if they would have to
 * wait for one that is in use.
 */
export type ShortResult<Cell = Value> = Outcome<Cell>[] | "declined" | "busy";

export interface Database {
  /** Lends a connection to `work`. An abort stops its statement on the server. */
  use<T>(signal: AbortSignal, work: (session: Session) => Promise<T>): Promise<T>;
  /** Runs and commits statements that need no session of their own. With a signal it waits, and never gives "busy". */
  runIfShort?(
    job: { statements: readonly Statement[]; transaction: boolean; maxRows: number },
    signal?: AbortSignal,
  ): Promise<ShortResult>;
  close(): void | Promise<void>;
}

/** What a driver needs from the process. */
export interface DatabaseHost {
  readonly environment: Readonly<Environment>;
  readonly log: Logger;
  /** The absolute path of a SQLite file that a connection names. */
  databasePath(path: string): string;
}
