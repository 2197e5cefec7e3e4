// Runs one prepared statement, in the agent or in its child process.
import { messageOf } from "../../platform/errors.ts";
import { RowCollector, toRfc3339 } from "../cells.ts";
import type { Outcome, Statement } from "../database.ts";
import type { Cell, SqliteStatement } from "./driver.pack.ts";

export type CellStatement = Omit<Statement, "params"> & { params: Cell[] };
type Columns = ReturnType<SqliteStatement["columns"]>;

export const MOST_PREPARED = 200;

/** `knownColumns` is for a statement that is proved short, on a schema that has not changed since. */
export function execute(
  statement: SqliteStatement,
  { params, effect }: CellStatement,
  maxRows: number,
  knownColumns?: Columns,
): Outcome<Cell> {
  const collector = new RowCollector<Cell>(maxRows);
  if ((knownColumns ?? statement.columns()).length === 0) {
    const { changes, lastInsertRowid } = statement.run(params);
    return collector.outcome([], Number(changes), lastInsertRowid);
  }
  const rows = knownColumns ? statement.all(params) : statement.rows(params);
  // Only a read may be left unfinished: a write counts its rows, and can still fail, at its end.
  for (const row of rows) if (!collector.add(row) && effect === "read") break;
  // The columns are read again after the rows, since another process may have changed the table.
  const columns = knownColumns ?? statement.columns();
  const outcome = collector.outcome(columns.map(({ name }) => name));
  for (const [index, { type }] of columns.entries()) {
    if (!/^(?:datetime|timestamp)/i.test(type ?? "")) continue;
    for (const row of outcome.rows) if (typeof row[index] === "string") row[index] = toRfc3339(row[index]);
  }
  return outcome;
}

/** SQLite's message, with the file's path where the fault lies with the file. */
export function describeFailure(thrown: unknown, path: string): string {
  const message = messageOf(thrown);
  return /open database|readonly database|disk/.test(message) ? `${message} (${path})` : message;
}
