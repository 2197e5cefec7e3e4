// The result of a `sql` block for what a test's `mock` gives.
import type { Outcome } from "../../databases/database.ts";
import { getKey, isArray, isMap, type Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { kindOf } from "./address.ts";
import type { Config } from "./fields.ts";
import { formatOutcome, formatRows } from "./results.ts";

const COUNTS = ["rowsAffected", "lastInsertID"];

/** A list of rows, one row, or the counts of a write. Each is then given in the block's `format`. */
export function mockResult(standIn: Value, config: Config): Value {
  // These give a list with one result for each statement, which the test writes out.
  if (!config.query || config.paramsBatch !== undefined) return standIn;
  if (kindOf(config.connection?.text ?? "") === "redis") return { success: true, result: standIn };
  const nothing: Outcome = { columns: [], rows: [], rowsAffected: 0, lastInsertID: 0 };
  if (isMap(standIn) && Object.keys(standIn).every((key) => COUNTS.includes(key)))
    return formatOutcome({ ...nothing, ...standIn }, config);
  const maps = isArray(standIn) ? standIn : [standIn];
  if (!maps.every(isMap))
    throw new UserError("sql takes a list of rows, one row, or {rowsAffected, lastInsertID} for a write");
  const columns = [...new Set(maps.flatMap(Object.keys))];
  const rows = maps.map((row) => columns.map((column) => getKey(row, column) ?? null));
  return formatRows({ ...nothing, columns, rows, rowsAffected: rows.length }, config);
}
