// Escapes a template's values inside CSV that the author wrote by hand. A cell that holds a value is quoted when it
// needs to be.
import { csvCell } from "../../values/csv.ts";
import { toText } from "../../values/text.ts";
import { Bytes, type Value } from "../../values/values.ts";
import { type Format, HOLE, interleave, outlineOf, withOwnText } from "../splice.ts";

const ONLY_SEPARATORS = /^[,;\t\r\n]+$/;

export const csvFormat: Format = withOwnText(ONLY_SEPARATORS, (literals, blocks) =>
  tableFormat(delimiterOf(literals))(literals, blocks),
);

export const tsvFormat: Format = withOwnText(ONLY_SEPARATORS, tableFormat("\t"));

/** Spreadsheets in much of Europe use semicolons. The first line with any delimiter decides. */
function delimiterOf(literals: readonly string[]): string {
  const line = /^.*[,;\t].*$/m.exec(outlineOf(literals).replace(/"[^"]*"/g, ""))?.[0] ?? "";
  const count = (mark: string): number => line.split(mark).length;
  return [",", ";", "\t"].reduce((best, mark) => (count(mark) > count(best) ? mark : best));
}

function tableFormat(delimiter: string): Format {
  const cellOrGap = new RegExp(
    `(?: *"[^"]*(?:""[^"]*)*"|[^${delimiter}\\r\\n])[^${delimiter}\\r\\n]*|[${delimiter}\\r\\n]`,
    "g",
  );
  return (literals, blocks) => {
    const pieces: string[] = outlineOf(literals).match(cellOrGap) ?? [];
    const hasColumns = pieces.includes(delimiter);
    return (values) => {
      let index = 0;
      const written = pieces.map((piece, at) => {
        if (!piece.includes(HOLE)) return piece;
        const around = piece.split(HOLE);
        const own = values.slice(index, index + around.length - 1);
        const code = blocks[index]?.code ?? "";
        index += own.length;
        const isLine = pieces[at - 1] !== delimiter && pieces[at + 1] !== delimiter;
        // With a line to itself in a table of several columns, a value cannot be meant as one cell.
        const isRows = isLine && /^\0+$/.test(piece) && (hasColumns || /\btoCSV\b/.test(code));
        const text = own.map(toText).join("");
        if (isRows && text.split('"').length % 2 === 1) return text;
        // Readers skip an empty line, so a lone empty cell is quoted.
        return cellOf(around, own, delimiter) || (isLine ? '""' : "");
      });
      return written.join("");
    };
  };
}

function cellOf(around: readonly string[], values: readonly Value[], delimiter: string): string {
  const outline = around.join(HOLE);
  const quoted = /^ *"(.*)" *$/s.exec(outline)?.[1]?.replaceAll('""', '"');
  const literals = quoted?.split(HOLE) ?? around;
  const text = interleave(literals, values.map(toText));
  // A formula that the author began stays one, and base64 may start with a plus.
  const isFormula =
    literals[0] === "" && !(values[0] instanceof Bytes) && csvCell(text, false) !== csvCell(text, true);
  const cell = isFormula ? `'${text}` : text;
  const needsQuotes = quoted !== undefined || cell.includes(delimiter) || /["\r\n]/.test(cell);
  return needsQuotes ? `"${cell.replaceAll('"', '""')}"` : cell;
}
