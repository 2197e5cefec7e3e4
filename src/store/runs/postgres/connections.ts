// Statements and transactions on the database of background runs, each under a timeout.
import type { Db } from "pg-boss";
import { READ_ONLY } from "../../../databases/postgres/error-codes.ts";
import { pg, postgresPool } from "../../../databases/postgres/pool.pack.ts";
import { fromStoredText, toStoredText } from "../../../databases/postgres/stored-text.ts";
import { codeOf, messageOrCodeOf, UserError } from "../../../platform/errors.ts";
import type { Environment } from "../../../platform/io.ts";
import type { Logger } from "../../../platform/log/log.ts";

export interface Session {
  /** Gives the rows. Any text may be among the values, and a `bigint` comes back as a number. */
  query<Row>(text: string, ...values: unknown[]): Promise<Row[]>;
  /** The same connection, in the form that pg-boss takes. */
  db: Db;
}

export interface Connections extends Session {
  transaction<T>(work: (session: Session) => Promise<T>): Promise<T>;
  /** Also stops what is under way. */
  close(): Promise<void>;
}

export interface ConnectionSettings {
  url: string;
  env: Readonly<Environment>;
  log: Logger;
  most: number;
  /** For a statement or a whole transaction, the wait for a connection included. */
  timeoutMs: number;
}

// A process that is paused inside a transaction would hold its locks, and keep others from taking its runs over.
// The level is named because a statement after a lock must see what the lock's last holder wrote.
const BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 5000";

const toStored = (value: unknown): unknown =>
  typeof value === "string" ? toStoredText(value) : Array.isArray(value) ? value.map(toStored) : value;

export function connectionsTo({ url, env, log, most, timeoutMs }: ConnectionSettings): Connections {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  types.setTypeParser(pg.types.builtins.TEXT, fromStoredText);
  const pool = postgresPool(url, { maxConnections: most, minConnections: 1 }, { env, log, types });
  const underWay = new Set<AbortController>();
  let isClosed = false;

  async function borrow<T>(work: (client: pg.Client) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    const giveUp = (): void => controller.abort(new Error(`it did not answer within ${timeoutMs / 1000}s`));
    const timer = setTimeout(giveUp, timeoutMs);
    underWay.add(controller);
    try {
      if (isClosed) throw new Error("it has been closed");
      return await pool.use(controller.signal, (client) =>
        work(client).catch(async (error: unknown) => {
          // After a failover the address leads to the new primary, while this connection still leads to the old one.
          if (codeOf(error) === READ_ONLY) client.connection.stream.destroy();
          // pg-boss sends whole transactions as one text, so any statement may have left one open.
          else await client.query("ROLLBACK").catch(() => client.connection.stream.destroy());
          throw error;
        }),
      );
    } finally {
      clearTimeout(timer);
      underWay.delete(controller);
    }
  }

  return {
    ...sessionOn((text, values) => borrow((client) => client.query(text, values))),
    transaction: (work) =>
      borrow(async (client) => {
        await client.query(BEGIN);
        const result = await work(sessionOn((text, values) => client.query(text, values)));
        await client.query("COMMIT");
        return result;
      }),
    close() {
      isClosed = true;
      for (const controller of underWay) controller.abort(new Error("it has been closed"));
      return pool.close();
    },
  };
}

function sessionOn(executeSql: Db["executeSql"]): Session {
  return {
    db: { executeSql },
    query: async (text, ...values) => (await executeSql(text, values.map(toStored))).rows,
  };
}

export function storeError(error: unknown): UserError {
  return new UserError(`Cannot use the database of background runs: ${messageOrCodeOf(error)}`, {
    cause: error,
  });
}
