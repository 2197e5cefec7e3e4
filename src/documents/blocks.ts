// Builds the blocks of a document in the same way for every format.
import { UserError } from "../platform/errors.ts";
import type { Block } from "./document.ts";

/** A row's cells by column, from 0. Blank cells may be left out, so the array can be sparse. */
export type Cells = string[];

/** A few bytes can ask for a cell to be repeated a billion times, so tables have a limit of their own. */
const MOST_TABLE_CHARACTERS = 64 * 1024 * 1024;
/** In a wider table, columns that are blank in every row are left out. */
const WIDEST_WITH_BLANK_COLUMNS = 256;
/** A sheet may have this many one-cell rows above its header. More than that are taken for a column of data. */
const MOST_TITLES = 5;
/** As many as a spreadsheet has. */
export const MOST_COLUMNS = 16_384;

export function textOf(blocks: readonly Block[]): string {
  return blocks.map(({ text }) => text).join("\n");
}

export function oneLine(text: string): string {
  return text.replace(/[ \t\n\r\f\v]+/g, " ").trim();
}

/** A heading if it has a level. Blank text gives no block. */
export function paragraph(written: string, level?: number): Block[] {
  // A soft hyphen only marks where a word may be broken, and would hide the word from a search.
  const text = written.replaceAll("\u00ad", "").trim();
  if (text === "") return [];
  return [level ? { type: "heading", text: oneLine(text), level } : { type: "paragraph", text }];
}

/** Plain text, parted at its blank lines. */
export function paragraphs(text: string): Block[] {
  return text
    .replace(/\r\n?/g, "\n")
    .split(/\n[ \t]*\n|\f/)
    .flatMap((part) => paragraph(part));
}

export function onPage(blocks: readonly Block[], page: number): Block[] {
  return blocks.map((block) => ({ ...block, page }));
}

/** Raised digits stay raised, or 10² would read as 102. */
export function raised(text: string): string {
  if (!/^[-−]?\d+$/.test(text)) return text;
  return text.replace(/./g, (sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(sign)] ?? "⁻");
}

/** What a cell holds, on one line. A table within it has commas between its cells and semicolons between its rows. */
export function cellText(blocks: readonly Block[]): string {
  const texts = blocks.map(({ type, text }, at) =>
    type === "row" ? text.replaceAll("\t", ", ") + (blocks[at + 1]?.type === "row" ? ";" : "") : text,
  );
  return oneLine(texts.join(" "));
}

export interface SpanningCell {
  text: string;
  columns: number;
  rows: number;
}

/** Gives each cell its column. A merged cell's text is in the first of the places that it covers. */
export function placeCells(rows: readonly (readonly SpanningCell[])[]): Cells[] {
  const freeFromRow: number[] = [];
  return rows.map((row, rowIndex) => {
    const cells: Cells = [];
    let column = 0;
    for (const { text, columns, rows } of row) {
      while ((freeFromRow[column] ?? 0) > rowIndex) column++;
      cells[column] = text;
      const end = column + Math.min(Math.max(columns, 1), 1000);
      for (; column < end; column++) if (rows > 1) freeFromRow[column] = rowIndex + rows;
    }
    return cells;
  });
}

export function refuseLargeTable(characters: number): void {
  if (characters > MOST_TABLE_CHARACTERS)
    throw new UserError("A table in the document expands past the limit of 64 MiB", {
      hint: "Split it into smaller files.",
    });
}

/** Blank rows are left out, and no row is shorter than the first. */
export function table(rows: readonly Cells[]): Block[] {
  const used = new Set<number>();
  let width = 0;
  for (const cells of rows) {
    for (const column of Object.keys(cells).map(Number)) {
      if (!cells[column]?.trim()) continue;
      used.add(column);
      width = Math.max(width, column + 1);
    }
  }
  const columns =
    width > WIDEST_WITH_BLANK_COLUMNS
      ? [...used].sort((a, b) => a - b)
      : Array.from({ length: width }, (_, column) => column);

  const blocks: Block[] = [];
  let [firstLength, size] = [0, 0];
  for (const cells of rows) {
    const texts = columns.map((column) => oneLine(cells[column] ?? ""));
    const length = texts.findLastIndex((text) => text !== "") + 1;
    if (length === 0) continue;
    firstLength ||= length;
    const text = texts.slice(0, Math.max(length, firstLength)).join("\t");
    size += text.length;
    refuseLargeTable(size);
    blocks.push({ type: "row", text, ...(blocks.length === 0 && { startsTable: true }) });
  }
  return blocks;
}

/** A sheet's table starts at its header. The few lone cells above that, such as a title and a date, are paragraphs. */
export function sheetTable(rows: readonly Cells[]): Block[] {
  const titles: { column: number; text: string }[] = [];
  for (const [at, cells] of rows.entries()) {
    const [first, second] = Object.entries(cells).filter(([, text]) => text.trim() !== "");
    if (!first) continue;
    if (second) {
      // A lone cell further right may name the columns below it, and so keeps its place.
      if (titles.some(({ column }) => column > Number(first[0]))) break;
      return [...titles.flatMap(({ text }) => paragraph(oneLine(text))), ...table(rows.slice(at))];
    }
    if (titles.push({ column: Number(first[0]), text: first[1] }) > MOST_TITLES) break;
  }
  return table(rows);
}

/** Hidden sheets are read, since visible ones often refer to them, and are marked as such. */
export function sheetHeading(name: string, isHidden: boolean): Block[] {
  return paragraph(isHidden ? `${name} (hidden)` : name, 1);
}

export function comment(author: string | null | undefined, text: string): Block[] {
  return text ? paragraph(`Comment${author ? ` by ${author}` : ""}: ${text}`) : [];
}

/** Each text once. A document often has the same header for its first, odd and even pages. */
export function withoutRepeats(blocks: readonly Block[]): Block[] {
  return [...new Map(blocks.map((block) => [block.text, block])).values()];
}
