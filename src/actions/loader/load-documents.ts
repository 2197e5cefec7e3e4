// Reads the file or the folder that a `loader` names, in the way of its type.
import { basename } from "node:path";
import type { DocumentKind, ReadDocument } from "../../documents/document.ts";
import { isPdfOrOffice, LARGEST_DOCUMENT, readDocument, textOf } from "../../documents/read-document.pack.ts";
import type { ActionContext } from "../../engine/action.ts";
import { decodeContent } from "../../language/values/decode-content.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { decodeReporting } from "../../platform/content/decode-text.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { bytesOf, listDocuments } from "../search/document-files.ts";
import { convert } from "./convert.ts";
import { CONVERTERS, type LoaderType } from "./loader-types.ts";
import { lineOfOpenQuote } from "./open-quote.ts";
import { refuseMissingColumn, sheetRows } from "./sheet-rows.ts";

export interface Loaded {
  content: string;
  metadata: ValueMap;
  /** What the reader made of it. Absent for text that is given as it was written. */
  structure?: ReadDocument;
}

export interface Source {
  type: LoaderType;
  /** As the workflow wrote it. */
  written: string;
  /** Absolute. */
  path: string;
  password?: string;
  columns?: readonly string[];
  sheet?: string;
}

/** The kind of document that a type stands for. Several are named after the program that Go kdeps runs for them. */
const KINDS: Partial<Record<LoaderType, DocumentKind>> = {
  html: "html",
  html_lynx: "html",
  csv: "csv",
  pdf: "pdf",
  pdf_pdftotext: "pdf",
  pdf_cpu: "pdf",
  docx: "docx",
  odt: "odt",
};

export async function loadDocuments(source: Source, context: ActionContext): Promise<Loaded[]> {
  const { type } = source;
  if (type === "directory" || type === "notion") return loadFolder(source, context);
  const bytes = await bytesOf(source, LARGEST_DOCUMENT);
  const converters = CONVERTERS[type];
  if (converters) {
    const { text, parser } = await convert(source, converters, context);
    return [{ content: text, metadata: { parser } }];
  }
  const kind = KINDS[type];
  if (!kind) return [{ ...(await wholeText(bytes, source, context)), metadata: {} }];

  // The type stands in for the file's extension. The reader still goes by the bytes where they tell.
  const structure = await read(bytes, `document.${kind}`, source, context);
  if (structure.kind !== kind)
    throw new UserError(`its type is given as ${type}, but its content is ${structure.kind}`);
  if (type === "csv") {
    refuseOpenQuote(structure, bytes);
    return rowsOf(structure, source.columns);
  }
  if (type === "pdf") return pagesOf(structure);
  return [
    { content: textOf(structure.blocks), structure, metadata: type === "html" ? {} : { parser: "kdeps" } },
  ];
}

/** `given` is the file's content, if the workflow gave that instead of a path. */
export async function loadRows(
  source: Source,
  given: Buffer | undefined,
  context: ActionContext,
): Promise<ValueMap> {
  const bytes = given ?? (await bytesOf(source, LARGEST_DOCUMENT));
  // The reader knows a workbook by its bytes, so the name only makes it take text for CSV.
  const document = await read(bytes, "document.csv", source, context);
  if (!["csv", "xlsx", "xls", "ods"].includes(document.kind))
    throw new UserError(
      `the type rows reads CSV, Excel and OpenDocument sheets, but its content is ${document.kind}`,
    );
  refuseOpenQuote(document, bytes);
  return sheetRows(document, source, (message) => context.host.log.warn(`${source.written}: ${message}`));
}

async function read(
  bytes: Buffer,
  name: string,
  source: Source,
  context: ActionContext,
): Promise<ReadDocument> {
  const document = await readDocument({ bytes, name, password: source.password }, context);
  for (const warning of document.warnings) context.host.log.warn(`${source.written}: ${warning}`);
  return document;
}

/** A text file as it is. A file that is no text, such as a PDF, gives the text that it holds. */
async function wholeText(
  bytes: Buffer,
  source: Source,
  context: ActionContext,
): Promise<Omit<Loaded, "metadata">> {
  const name = basename(source.path);
  if (!isPdfOrOffice(bytes) && typeof decodeContent(bytes, { name }) === "string") {
    const { text, warning } = decodeReporting(bytes);
    if (warning) context.host.log.warn(`${source.written} ${warning}`);
    return { content: text };
  }
  const structure = await read(bytes, name, source, context);
  return { content: textOf(structure.blocks), structure };
}

async function loadFolder(folder: Source, context: ActionContext): Promise<Loaded[]> {
  const isNotion = folder.type === "notion";
  const loaded: Loaded[] = [];
  for (const file of await listDocuments(
    folder.path,
    isNotion ? 1 : Number.POSITIVE_INFINITY,
    context.signal,
  )) {
    if (isNotion && !/\.md$/i.test(file.relative)) continue;
    const source = {
      ...folder,
      path: file.path,
      written: `${folder.written.replace(/[\\/]+$/, "")}/${file.relative}`,
    };
    try {
      const text = await wholeText(await bytesOf(file, LARGEST_DOCUMENT), source, context);
      loaded.push({ ...text, metadata: { source: source.written, filename: file.relative } });
    } catch (error) {
      context.signal.throwIfAborted();
      context.host.log.warn(`Skipped ${source.written}: ${messageOf(error)}`);
    }
  }
  return loaded;
}

function pagesOf(document: ReadDocument): Loaded[] {
  const { pageCount = 0 } = document;
  const byPage = Map.groupBy(document.blocks, ({ page }) => page);
  return Array.from({ length: pageCount }, (_, index) => {
    const blocks = byPage.get(index + 1) ?? [];
    const metadata = { page: index + 1, total_pages: pageCount };
    return { content: textOf(blocks), metadata, structure: { ...document, blocks } };
  });
}

/** The reader only warns of an open quote, since the words are still of use to a search. Here rows would be lost. */
function refuseOpenQuote({ blocks, mayHaveOpenQuote }: ReadDocument, bytes: Buffer): void {
  if (!mayHaveOpenQuote) return;
  const line = lineOfOpenQuote(decodeReporting(bytes).text);
  if (line === undefined && blocks.some(({ type }) => type === "row")) return;
  throw new UserError(`a quote${line === undefined ? "" : ` on line ${line}`} is not closed`, {
    hint: 'End the cell with a quote. Within quotes, write " twice.',
  });
}

function rowsOf({ blocks }: ReadDocument, wanted: readonly string[] = []): Loaded[] {
  const [header = [], ...rows] = blocks
    .filter(({ type }) => type === "row")
    .map(({ text }) => text.split("\t"));
  refuseMissingColumn(wanted, header);
  return rows.map((cells, index) => {
    // A row may be longer than the header, and those cells are kept too.
    const columns = [
      ...header,
      ...cells.slice(header.length).map((_, at) => `column ${header.length + at + 1}`),
    ];
    const lines = columns.flatMap((column, at) =>
      wanted.length === 0 || wanted.includes(column) ? `${column}: ${cells[at] ?? ""}` : [],
    );
    return { content: lines.join("\n"), metadata: { row: index + 1 } };
  });
}
