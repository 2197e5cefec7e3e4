// Runs kdeps's own statements in a transaction on PostgreSQL or MySQL, through the pools that the `sql` action uses.
import type { Value } from "../language/values/values.ts";
import { messageOrCodeOf, UserError } from "../platform/errors.ts";
import { OVER_SIZE_LIMIT } from "./cells.ts";
import type { Database, Outcome } from "./database.ts";

export type ServerDialect = "postgres" | "mysql";

export const SERVER_NAMES = { postgres: "PostgreSQL", mysql: "MySQL" };

export interface Transaction {
  /** Gives all the rows, or throws if they are too large. */
  query<Row extends Value[]>(text: string, ...params: Value[]): Promise<Row[]>;
  /** Gives the first rows, as many as fit into one result. That is at least one, if there is any. */
  queryFirst<Row extends Value[]>(text: string, ...params: Value[]): Promise<Row[]>;
}

// Every statement of a reader sees the same moment. A writer that has waited for a lock must see what the lock's last
// holder wrote, whatever level the server has by default.
const BEGIN = {
  postgres: {
    read: ["BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"],
    write: ["BEGIN ISOLATION LEVEL READ COMMITTED"],
  },
  mysql: {
    read: ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", "START TRANSACTION READ ONLY"],
    write: ["START TRANSACTION"],
  },
};

export interface Server {
  database: Database;
  dialect: ServerDialect;
  /** Runs one transaction under the caller's timeout. */
  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T>;
}

/** A failure of the server or of the connection is a `UserError`, whose `cause` has the code. */
export function inTransaction<T>(
  { database, dialect, withDeadline }: Server,
  purpose: "read" | "write",
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  return withDeadline((signal) =>
    database
      .use(signal, async (session) => {
        const execute = (text: string, params: Value[] = []): Promise<Outcome> =>
          session.execute({ text, params, effect: "other", isReusable: false }, Number.MAX_SAFE_INTEGER);
        const rowsOf = async <Row>(text: string, params: Value[], mayBeCut: boolean): Promise<Row[]> => {
          const { rows, cutAt } = await execute(text, params);
          if (cutAt && !(mayBeCut && rows.length > 0)) throw new UserError(`A result is ${OVER_SIZE_LIMIT}`);
          return rows as Row[];
        };
        try {
          for (const text of BEGIN[dialect][purpose]) await execute(text);
          const result = await work({
            query: (text, ...params) => rowsOf(text, params, false),
            queryFirst: (text, ...params) => rowsOf(text, params, true),
          });
          await execute("COMMIT");
          return result;
        } catch (error) {
          // After an abort the connection is closed, which rolls back as well.
          if (!signal.aborted && !session.isLost()) await execute("ROLLBACK").catch(() => {});
          throw error;
        }
      })
      .catch((cause: unknown) => {
        if (signal.aborted || cause instanceof UserError) throw cause;
        throw new UserError(`Cannot use ${SERVER_NAMES[dialect]}: ${messageOrCodeOf(cause)}`, { cause });
      }),
  );
}
