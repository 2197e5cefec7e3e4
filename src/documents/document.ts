// A document as the one reader gives it: its text in blocks, each with its place.

export type TextKind = "html" | "xml" | "feed" | "markdown" | "csv" | "text";

export type DocumentKind =
  TextKind | ("pdf" | "image") | ("docx" | "xlsx" | "xls" | "pptx" | "odt" | "ods" | "odp");

export interface Block {
  /** A sheet's name and a slide's title are headings. A row's cells are parted by tabs, and blank ones keep their place. */
  type: "heading" | "paragraph" | "row";
  text: string;
  /** A heading's level, from 1. */
  level?: number;
  /** Counts from 1. Only a PDF's pages and a presentation's slides have numbers. */
  page?: number;
  /** True for the first row of a table or a sheet. */
  startsTable?: boolean;
}

export interface ReadDocument {
  kind: DocumentKind;
  blocks: Block[];
  /** The number of pages or slides, with those that have no text. */
  pageCount?: number;
  /** What may have been misread, such as a guess at the encoding. The caller logs these with the file's name. */
  warnings: string[];
  /** The decoded file, markup and all, for the kinds that are text. */
  source?: string;
  /** For CSV: a quote seems not to be closed, so rows may be missing from `blocks`. A warning says so too. */
  mayHaveOpenQuote?: boolean;
}

/** The warning for a selector that was given with a document of another kind. */
export const SELECTOR_UNUSED = "A selector applies only to HTML and XML, so the whole document was read";

export interface DocumentFile {
  bytes: Buffer;
  /** The name and the media type only tell kinds of text apart. The type may name a charset. */
  name?: string;
  type?: string;
  /** As an upload declares it. */
  charset?: string;
  /** Opens an encrypted PDF. */
  password?: string;
}
