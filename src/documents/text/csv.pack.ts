// Reads CSV as rows. Unlike `fromCSV()` it needs no header, and takes rows of any length.
import { parse } from "../../language/functions/csv-reader.pack.ts";
import { paragraphs, sheetTable } from "../blocks.ts";
import type { ReadDocument } from "../document.ts";

/** A comma is the likeliest to be part of a value, as in 12,50, so it loses a tie. */
const SEPARATORS = ["\t", ";", ",", "|"];
const LENIENT = {
  record_delimiter: ["\r\n", "\n", "\r"],
  relax_column_count: true,
  relax_quotes: true,
  skip_empty_lines: true,
};

export function readCsv(
  source: string,
  warnings: string[],
): Pick<ReadDocument, "blocks" | "mayHaveOpenQuote"> {
  // Excel reads, and some programs write, a first line that names the separator.
  const [firstLine = "", named] = /^"?sep=(.)"?[\r\n]/i.exec(source) ?? [];
  // DOS programs end a file with a mark of their own.
  const text = source.slice(firstLine.length, source.endsWith("\x1a") ? -1 : undefined);
  try {
    const rows = parse(text, { ...LENIENT, delimiter: named ?? likeliestSeparator(text) });
    const mayHaveOpenQuote = rows.some((cells) => cells.some((cell) => /^".*[\r\n]/.test(cell)));
    if (mayHaveOpenQuote)
      warnings.push("A quote may not be closed, so that several rows were read as one cell");
    return { blocks: sheetTable(rows), mayHaveOpenQuote };
  } catch (error) {
    const { records } = error as { records?: number };
    if (records === undefined) throw error;
    warnings.push(`A quote in row ${records + 1} is not closed, so the file was read as plain text`);
    return { blocks: paragraphs(text), mayHaveOpenQuote: true };
  }
}

/** The separator that gives most of the first rows the same number of cells. A title above the header does not mislead it. */
function likeliestSeparator(text: string): string {
  const lines = text
    .slice(0, 1 << 16)
    .replace(/"[^"]*"/g, "x")
    .split(/[\r\n]+/, 50);
  const agreement = (separator: string): number => {
    const counts = lines.map((line) => line.split(separator).length).filter((count) => count > 1);
    return Math.max(
      0,
      ...Map.groupBy(counts, (count) => count)
        .values()
        .map(({ length }) => length),
    );
  };
  const best = SEPARATORS.reduce((best, separator) =>
    agreement(separator) > agreement(best) ? separator : best,
  );
  return agreement(best) > 0 ? best : ",";
}
