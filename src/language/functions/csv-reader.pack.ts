// The CSV parser behind `fromCSV()`.
import { parse } from "csv-parse/sync";
import { codeOf, messageOf } from "../../platform/errors.ts";
import { ArgumentError } from "../errors.ts";
import { setKey, type ValueMap } from "../values/values.ts";

// For the reader of documents, so that the library is bundled once.
export { parse };

interface Line {
  record: string[];
  info: { lines: number };
}

export interface CsvOptions {
  separator: string | undefined;
  /** A row of the wrong length gets the key `_error`, and is no failure. */
  keepBadRows: boolean;
}

const SEPARATORS = [",", ";", "\t", "|"];
// Excel reads, and some programs write, a first line that names the separator.
const SEPARATOR_LINE = /^"?sep=(.)"?(?=[\r\n])/i;

/** The rows below the header, each as a map of text by column name. */
export function readCsv(
  content: string,
  { separator: chosenSeparator, keepBadRows }: CsvOptions,
): ValueMap[] {
  const marked = content.replace(/^\ufeff/, "");
  const text = marked.replace(SEPARATOR_LINE, "");
  const separator = chosenSeparator ?? SEPARATOR_LINE.exec(marked)?.[1] ?? guessSeparator(text);
  // Spreadsheets save an empty row as bare separators. In a single column, `""` is a value.
  const [header, ...lines] = linesOf(text, separator).filter(
    ({ record }) => record.some((cell) => cell.trim() !== "") || (record.length === 1 && record[0] === ""),
  );
  if (!header) return [];
  const columns = columnsOf(header);
  return lines.map(({ record, info }) => {
    const row: ValueMap = {};
    for (const [index, column] of columns.entries()) setKey(row, column, record[index] ?? "");
    if (record.length >= columns.length && record.slice(columns.length).every((cell) => cell === ""))
      return row;
    const cells = `${record.length} ${record.length === 1 ? "cell" : "cells"}`;
    const fault = `line ${info.lines} has ${cells}, but the header on line ${header.info.lines} names ${columns.length}`;
    if (keepBadRows) return { ...row, _error: `${fault}: ${record.join(separator)}` };
    throw new ArgumentError(
      `${fault}. The header must come first and name every column, and a cell that holds ${JSON.stringify(separator)} must be in double quotes`,
    );
  });
}

/** Picks the separator that occurs most often in the header, outside quotes. */
function guessSeparator(text: string): string {
  const header = /\S[^\r\n]*/.exec(text.slice(0, 1 << 16).replace(/"[^"]*"/g, "x"))?.[0] ?? "";
  const count = (separator: string): number => header.split(separator).length;
  const [best = ",", second = ","] = SEPARATORS.toSorted((a, b) => count(b) - count(a));
  if (count(best) === 1 || count(best) > count(second)) return best;
  throw new ArgumentError(
    `the separator could be ${JSON.stringify(best)} or ${JSON.stringify(second)}. Give it as the second argument`,
  );
}

function linesOf(text: string, delimiter: string, allowsStrayQuotes = false): Line[] {
  let lines: Line[];
  try {
    lines = parse(text, {
      delimiter,
      record_delimiter: ["\r\n", "\n", "\r"],
      info: true,
      relax_column_count: true,
      relax_quotes: allowsStrayQuotes,
      skip_empty_lines: true,
    }) as unknown as Line[];
  } catch (error) {
    // An inch mark, as in 12" pipe, is ordinary in a cell without quotes.
    if (codeOf(error) === "INVALID_OPENING_QUOTE") return linesOf(text, delimiter, true);
    const { records } = error as { records?: number };
    if (!/QUOTE/.test(codeOf(error) ?? "") || records === undefined)
      throw new ArgumentError(`the text is not CSV: ${messageOf(error)}`);
    throw new ArgumentError(
      `a quote in row ${records + 1}, counting the header, is not closed. Within quotes, write " twice`,
    );
  }
  // With stray quotes allowed, an unclosed quote would silently join all rows up to the next quote into one cell.
  const swallowing =
    allowsStrayQuotes && lines.find(({ record }) => record.some((cell) => /^".*[\r\n]/.test(cell)));
  if (swallowing) throw new ArgumentError(`a quote before line ${swallowing.info.lines} is not closed`);
  return lines;
}

function columnsOf({ record, info }: Line): string[] {
  const names = record.map((name) => name.trim());
  const columns = names.slice(0, names.findLastIndex((name) => name !== "") + 1);
  const seen = new Set<string>();
  for (const [index, name] of columns.entries()) {
    // The first column may have no name, since pandas and R write their row labels that way.
    if (name === "" && index > 0)
      throw new ArgumentError(`column ${index + 1} has no name on line ${info.lines}`);
    if (seen.has(name))
      throw new ArgumentError(`line ${info.lines} names two columns ${JSON.stringify(name)}`);
    seen.add(name);
  }
  return columns;
}
