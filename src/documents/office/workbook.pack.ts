// Reads Excel workbooks with SheetJS: each sheet under its name, and each cell as Excel shows it.
import { type CellObject, CFB, read, SSF, type WorkBook } from "@e965/xlsx";
import { zipSync } from "fflate";
import { messageOf, UserError } from "../../platform/errors.ts";
import { type Cells, comment, oneLine, refuseLargeTable, sheetHeading, sheetTable } from "../blocks.ts";
import type { Block, ReadDocument } from "../document.ts";
import { encryptedError } from "./zip.ts";

/** The stream that marks each of the old formats that cannot be read. */
const OLD_FORMATS = [
  { stream: "WordDocument", name: "Word file (.doc)", newer: ".docx" },
  { stream: "PowerPoint Document", name: "PowerPoint file (.ppt)", newer: ".pptx" },
];

/** SheetJS has no limit on what it expands, so it gets a new zip of parts that are expanded and checked already. */
export function readWorkbookParts(parts: Record<string, Uint8Array>): ReadDocument {
  return readWorkbook(Buffer.from(zipSync(parts, { level: 0 }).buffer), "xlsx");
}

/** Of the files in the container of Office 97 to 2003, only workbooks can be read. */
export function readCompoundFile(bytes: Buffer): ReadDocument {
  const container = CFB.read(bytes, { type: "buffer" });
  const has = (stream: string): boolean => Boolean(CFB.find(container, `/${stream}`));
  if (has("EncryptedPackage")) throw encryptedError();
  if (has("Workbook") || has("Book")) {
    const document = readWorkbook(bytes, "xls");
    if (!has("Workbook"))
      document.warnings.push("The workbook is from before Excel 97, so letters outside ASCII may be wrong");
    return document;
  }
  const old = OLD_FORMATS.find(({ stream }) => has(stream));
  if (!old) throw new UserError("The document is not text, and of no kind that can be read");
  throw new UserError(`The document is an old ${old.name}, which cannot be read`, {
    hint: `Save it as ${old.newer} or PDF.`,
  });
}

function open(bytes: Buffer): WorkBook {
  try {
    return read(bytes, { type: "buffer", dense: true, cellNF: true, cellHTML: false, sheetStubs: true });
  } catch (error) {
    throw /password|encrypt/i.test(messageOf(error)) ? encryptedError() : error;
  }
}

function readWorkbook(bytes: Buffer, kind: "xlsx" | "xls"): ReadDocument {
  const { SheetNames, Sheets, Workbook } = open(bytes);
  const date1904 = Boolean(Workbook?.WBProps?.date1904);
  const warnings = new Set<string>();
  let size = 0;

  const blocks = SheetNames.flatMap((name, index): Block[] => {
    const sheet = Sheets[name];
    // SheetJS passes over a sheet that it cannot parse.
    if (!sheet) throw new Error(`the sheet ${JSON.stringify(name)} cannot be read`);
    const [rows, comments]: [Cells[], Block[]] = [[], []];
    // Only the cells that exist are visited: a sheet with two values can span 17 billion places.
    for (const [row, found] of Object.entries<CellObject[]>(sheet["!data"] ?? [])) {
      const cells: Cells = [];
      for (const [column, cell] of Object.entries(found)) {
        const isUncalculated = cell.f !== undefined && (cell.t === "z" || cell.v === undefined);
        if (isUncalculated)
          warnings.add("Some formulas have no stored result, and are given as they are written");
        const text = isUncalculated ? `=${cell.f}` : shown(cell, date1904);
        cells[Number(column)] = text;
        size += text.length;
        for (const { a: author, t: said } of cell.c ?? [])
          comments.push(
            ...comment(author, `${oneLine(said ?? "")} (${columnName(Number(column))}${Number(row) + 1})`),
          );
      }
      refuseLargeTable(size);
      rows.push(cells);
    }
    return [
      ...sheetHeading(name, Boolean(Workbook?.Sheets?.[index]?.Hidden)),
      ...sheetTable(rows),
      ...comments,
    ];
  });
  return { kind, blocks, warnings: [...warnings] };
}

function columnName(column: number): string {
  return (
    (column >= 26 ? columnName(Math.floor(column / 26) - 1) : "") + String.fromCharCode(65 + (column % 26))
  );
}

function shown({ t: type, v: value, w: formatted, z }: CellObject, date1904: boolean): string {
  if (type === "z") return "";
  if (type === "s") return String(value ?? "");
  if (type !== "n" || typeof value !== "number") return formatted ?? String(value ?? "");
  const format = String(z ?? "General");
  const codes = format.replace(/"[^"]*"|\\.|\[[^\]]*\]/g, "");
  const date =
    SSF.is_date(format) && /[dy]/i.test(codes) ? isoDate(value, /h/i.test(codes), date1904) : undefined;
  // Without a format, Excel shortens a long number such as a barcode to 4.00638E+12.
  const isPlain = /^(?:general|@)$/i.test(format) || !formatted?.trim();
  return (
    date ??
    (isPlain ? String(Number(value.toPrecision(15))) : roundedAsShown(value, format, formatted as string))
  );
}

/**
 * A sheet rounds the decimal number, and a half away from zero. SheetJS rounds the binary one, in which 1.005 is a
 * little less than that. So a number that ends in 5 is moved outwards by less than its 15 digits can show.
 */
function roundedAsShown(value: number, format: string, formatted: string): string {
  const decimal = Number(value.toPrecision(15));
  const isThreshold = format.includes(`${decimal}]`);
  if (!/5e/.test(decimal.toExponential()) || isThreshold || SSF.is_date(format)) return formatted;
  const rounded: string = SSF.format(format, decimal * (1 + 2 * Number.EPSILON));
  const showsTheMove = rounded.replace(/\D/g, "").replace(/^0+/, "").length > 15;
  return showsTheMove ? formatted : rounded;
}

/** Dates are given year first, since 3/4/24 is another day in another country. */
function isoDate(serial: number, hasTime: boolean, date1904: boolean): string | undefined {
  const parts = SSF.parse_date_code(hasTime ? Math.round(serial * 86_400) / 86_400 : serial, { date1904 });
  if (!parts) return undefined;
  const [month, day, hours, minutes, seconds] = [parts.m, parts.d, parts.H, parts.M, parts.S].map((number) =>
    String(number).padStart(2, "0"),
  );
  const time = hasTime ? ` ${hours}:${minutes}${parts.S ? `:${seconds}` : ""}` : "";
  return `${parts.y}-${month}-${day}${time}`;
}
