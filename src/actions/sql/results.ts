// The forms in which rows reach a workflow.

import { OVER_SIZE_LIMIT } from "../../databases/cells.ts";
import type { Outcome } from "../../databases/database.ts";
import { compareCodePoints } from "../../language/values/code-points.ts";
import { writeCsv } from "../../language/values/csv.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { withView } from "../../language/values/result-view.ts";
import { setKey, type Value, type ValueMap } from "../../language/values/values.ts";
import type { Config } from "./fields.ts";

export function rowsOf({ columns, rows }: Outcome): ValueMap[] {
  return rows.map((cells) => {
    const row: ValueMap = {};
    for (const [index, column] of columns.entries()) setKey(row, column, cells[index] ?? null);
    return row;
  });
}

export function countsOf({ rowsAffected, lastInsertID }: Outcome): ValueMap {
  return { rowsAffected, lastInsertID };
}

/** The result of a block with one `query`. */
export function formatOutcome(outcome: Outcome, config: Config): Value {
  const isWrite = outcome.columns.length === 0 && config.format !== "rows";
  return isWrite ? Object.assign(countsOf(outcome), { success: true }) : formatRows(outcome, config);
}

export function formatRows(outcome: Outcome, { format = "table", csvRaw = false }: Config): Value {
  const rows = rowsOf(outcome);
  if (format === "rows") return rows;
  if (format === "json") return stringifyJson(rows);
  const columns = [...new Set(outcome.columns)].sort(compareCodePoints);
  if (format === "csv")
    return rows.length === 0
      ? ""
      : writeCsv([columns, ...rows.map((row) => columns.map((column) => row[column] ?? null))], csvRaw);
  const table: ValueMap = { rowsAffected: outcome.rowsAffected, data: rows, columns };
  if (outcome.cutAt) table.truncated = true;
  const only = rows.length === 1 && !outcome.cutAt ? rows[0] : undefined;
  return withView(only ? { ...only } : table, { members: only && table, fallThrough: () => rows });
}

/** A sentence for each way in which a result lacks something that the database gave. */
export function lossesOf({ columns, cutAt }: Outcome, maxRows: number): string[] {
  const losses = columns
    .filter((column, index) => columns.indexOf(column) !== index)
    .map(
      (column) =>
        `A query gave more than one column named ${JSON.stringify(column)}, and only the last is kept; rename the others with AS`,
    );
  if (cutAt === "maxRows")
    losses.push(`A query gave more than ${maxRows} rows, and the rest are dropped; maxRows raises the limit`);
  if (cutAt === "size")
    losses.push(
      `A statement has committed, but its result is ${OVER_SIZE_LIMIT}, so its last rows are dropped`,
    );
  return losses;
}
