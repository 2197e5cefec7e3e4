// Gives a sheet's table as a list of maps, by the names in its header.
import { refuseLargeTable } from "../../documents/blocks.ts";
import type { Block, ReadDocument } from "../../documents/document.ts";
import { didYouMean } from "../../language/suggest.ts";
import { setKey, type ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

interface Sheet {
  name: string;
  isHidden: boolean;
  blocks: Block[];
}

/** The reader puts this after the name of a hidden sheet. */
const HIDDEN = / \(hidden\)$/;

export function sheetRows(
  document: ReadDocument,
  wanted: { sheet?: string; columns?: readonly string[] },
  warn: (message: string) => void,
): ValueMap {
  const sheet = chooseSheet(document, wanted.sheet, warn);
  const blocks = sheet?.blocks ?? document.blocks;
  const start = blocks.findIndex(({ type }) => type === "row");
  const title = blocks.slice(0, Math.max(start, 0)).map(({ text }) => text);
  const [header = [], ...body] = blocks
    .filter(({ type }) => type === "row")
    .map(({ text }) => text.split("\t"));
  const all = columnsOf(header, body);
  refuseMissingColumn(wanted.columns ?? [], [...all.keys()]);
  const columns = [...all].filter(([name]) => !wanted.columns?.length || wanted.columns.includes(name));
  // Every row gets every column, so one very wide row can make the result far larger than the file.
  refuseLargeTable(columns.length * body.length);
  const rows = body.map((cells) => {
    const row: ValueMap = {};
    for (const [name, at] of columns) setKey(row, name, cells[at] ?? "");
    return row;
  });
  return {
    rows,
    count: rows.length,
    columns: columns.map(([name]) => name),
    sheet: sheet?.name ?? null,
    title: title.join("\n"),
  };
}

export function refuseMissingColumn(wanted: readonly string[], names: readonly string[]): void {
  const missing = wanted.find((column) => !names.includes(column));
  if (missing !== undefined)
    throw new UserError(`it has no column ${JSON.stringify(missing)}`, {
      hint: didYouMean(missing, names) ?? `Its columns are: ${names.join(", ")}.`,
    });
}

/** Undefined for CSV, which has no sheets. */
function chooseSheet(
  { kind, blocks }: ReadDocument,
  name: string | undefined,
  warn: (message: string) => void,
): Sheet | undefined {
  if (kind === "csv") {
    if (name) warn(`it is CSV, which has no sheets, so the sheet ${JSON.stringify(name)} is not looked for`);
    return undefined;
  }
  const sheets: Sheet[] = [];
  for (const block of blocks) {
    if (block.type !== "heading") sheets.at(-1)?.blocks.push(block);
    else sheets.push({ name: block.text.replace(HIDDEN, ""), isHidden: HIDDEN.test(block.text), blocks: [] });
  }
  const names = sheets.map((sheet) => sheet.name);
  const listed = `Its sheets are: ${names.join(", ")}.`;
  if (name) {
    const named = sheets.find((sheet) => sheet.name === name.trim());
    if (named) return named;
    throw new UserError(`it has no sheet ${JSON.stringify(name)}`, {
      hint: didYouMean(name, names) ?? listed,
    });
  }
  const first = sheets.find(({ isHidden }) => !isHidden) ?? sheets[0];
  if (sheets.some((sheet) => sheet !== first && sheet.blocks.length > 0))
    warn(
      `only the sheet ${JSON.stringify(first?.name)} was read. ${listed} Choose one with the key "sheet".`,
    );
  return first;
}

/** Each column's place, by a name that no other has. A column with neither a name nor a value is left out. */
function columnsOf(header: readonly string[], body: readonly string[][]): Map<string, number> {
  const used = new Set<number>();
  for (const cells of [header, ...body]) for (const [at, text] of cells.entries()) if (text) used.add(at);
  const written = new Set(header);
  const columns = new Map<string, number>();
  for (const at of [...used].sort((a, b) => a - b)) {
    const stem = header[at] || `column ${at + 1}`;
    let name = stem;
    // A made-up name must not take one that the header gives to another column.
    for (let count = 2; columns.has(name) || (name !== header[at] && written.has(name)); count++)
      name = `${stem} ${count}`;
    columns.set(name, at);
  }
  return columns;
}
