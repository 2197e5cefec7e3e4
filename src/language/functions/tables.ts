// The expression functions `fromCSV()` and `toCSV()`.
import { pack } from "../../platform/bundle/packs.ts";
import { ArgumentError } from "../errors.ts";
import type { Scope } from "../scope.ts";
import { writeCsv } from "../values/csv.ts";
import { getKey, isArray, isMap, type Value, type ValueMap } from "../values/values.ts";
import { arrayOf, type Builtins, contextual, mapOf, pure, stringOf } from "./builtin.ts";
import { textOfArgument } from "./content-text.ts";

const reader = pack("language/functions/csv-reader");

function fromCsv(scope: Scope, content: Value, options: Value = {}): Value {
  const {
    separator,
    keepBadRows,
    charset = null,
    ...unknown
  } = isMap(options) ? options : ({ separator: options } as ValueMap);
  if (Object.keys(unknown).length > 0)
    throw new ArgumentError("the options are separator, keepBadRows and charset");
  if (content === null)
    throw new ArgumentError("there is no content. Check the name of the upload or parameter");
  const text = textOfArgument(scope, content, charset, "fromCSV(bytes, {charset: 'its-charset'})");
  if (text.includes("\0"))
    throw new ArgumentError("the content is not text. Save a spreadsheet as CSV first", {
      note: "To read a spreadsheet as it is, use loader with type: rows",
    });
  if (separator === "") throw new ArgumentError("the separator cannot be empty");
  return reader().readCsv(text, {
    separator: separator === undefined ? undefined : stringOf(separator),
    keepBadRows: keepBadRows === true,
  });
}

function toCsv(table: Value, options: Value = {}): string {
  const {
    columns: chosenColumns,
    raw,
    ...unknown
  } = isMap(options) ? options : ({ columns: options } as ValueMap);
  if (Object.keys(unknown).length > 0) throw new ArgumentError("the options are columns and raw");
  const rows = arrayOf(table);
  const chosen = chosenColumns === undefined ? undefined : arrayOf(chosenColumns).map(stringOf);
  if (rows.every(isArray)) return writeCsv(chosen ? [chosen, ...rows] : rows, raw === true);
  const maps = rows.map(mapOf);
  const columns = chosen ?? columnsOf(maps);
  return writeCsv(
    [columns, ...maps.map((row) => columns.map((name) => getKey(row, name) ?? null))],
    raw === true,
  );
}

function columnsOf(rows: readonly ValueMap[]): string[] {
  return [...new Set(rows.flatMap(Object.keys))];
}

export const TABLE_FUNCTIONS: Builtins = {
  fromCSV: contextual(1, 2, fromCsv),
  columns: pure(1, 1, (rows) => columnsOf(arrayOf(rows).map(mapOf))),
  toCSV: pure(1, 2, toCsv),
};
