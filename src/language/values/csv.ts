// Writes CSV.
import { toNumber } from "./convert.ts";
import { toText } from "./text.ts";
import { Bytes, type Value } from "./values.ts";

/** One cell. Unless `isRaw`, text that a spreadsheet would run as a formula gets an apostrophe in front. */
export function csvCell(value: Value, isRaw: boolean): string {
  const plain = toText(value);
  const isFormula =
    !isRaw &&
    !(value instanceof Bytes) &&
    /^[=+\-@\t\r]/.test(plain) &&
    (/\s/.test(plain) || toNumber(value) === undefined);
  const text = isFormula ? `'${plain}` : plain;
  return /[",\r\n]|^\s/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function writeCsv(lines: readonly (readonly Value[])[], isRaw: boolean): string {
  // Readers skip an empty line, so a lone empty cell is quoted.
  return lines.map((cells) => `${cells.map((cell) => csvCell(cell, isRaw)).join(",") || '""'}\n`).join("");
}
