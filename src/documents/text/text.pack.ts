// Reads the documents that are text: HTML, XML, feeds, Markdown, CSV and plain text.
import { pack } from "../../platform/bundle/packs.ts";
import { kindOfMedia, mediaTypeOf } from "../../platform/content/media-types.ts";
import { UserError } from "../../platform/errors.ts";
import { paragraphs } from "../blocks.ts";
import {
  type Block,
  type DocumentFile,
  type ReadDocument,
  SELECTOR_UNUSED,
  type TextKind,
} from "../document.ts";
import { decodeSource } from "./decode-source.ts";
import type { Selection } from "./selection.ts";
import { textKindOf } from "./text-kind.ts";

const csv = pack("documents/text/csv");
const markdown = pack("documents/text/markdown");
const markup = pack("documents/text/markup");

export interface TextOptions {
  /** Gives a block for each element that a CSS selector matches. */
  selection?: Selection;
  /** The kinds for which the caller wants only `source`, and no blocks. */
  keepsSource?: readonly TextKind[];
}

// Tabs, line ends, form feeds, a terminal's escapes and DOS's end-of-file mark do occur in text.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what gives binary content away
const CONTROL = /[\x01-\x06\x0e-\x19\x1c-\x1e]/g;

export function readText(file: DocumentFile, { selection, keepsSource = [] }: TextOptions): ReadDocument {
  const { text: source, warning } = decodeSource(file);
  const kind = textKindOf(source, file);
  const warnings = warning ? [warning] : [];
  if (selection) {
    if (kind === "html" || kind === "xml" || kind === "feed" || selection.takesAnyText)
      return {
        kind,
        blocks: markup().select(source, kind === "xml" || kind === "feed", selection),
        warnings,
      };
    warnings.push(SELECTOR_UNUSED);
  }
  refuseOtherFormats(source, file);
  if (keepsSource.includes(kind)) return { kind, blocks: [], warnings, source };
  if (kind === "csv") return { kind, ...csv().readCsv(source, warnings), warnings, source };
  return { kind, blocks: blocksOf(source, kind, warnings), warnings, source };
}

function refuseOtherFormats(source: string, { name = "" }: DocumentFile): void {
  if (source === "" && kindOfMedia(mediaTypeOf(name)) === "binary")
    throw new UserError("The document is empty");
  if (source.startsWith("{\\rtf"))
    throw new UserError("The document is in Rich Text Format, which cannot be read", {
      hint: "Save it as .docx or PDF.",
    });
  const start = source.slice(0, 4096);
  if (source.includes("\0") || (start.match(CONTROL)?.length ?? 0) > start.length / 20)
    throw new UserError("The document is not text, and of no kind that can be read", {
      hint: "The kinds are PDF, Word, Excel, PowerPoint, OpenDocument, HTML, XML, CSV, Markdown, text and images.",
    });
}

function blocksOf(source: string, kind: Exclude<TextKind, "csv">, warnings: string[]): Block[] {
  switch (kind) {
    case "html":
      return markup().readHtml(source);
    case "xml":
    case "feed":
      return markup().readXml(source, kind === "feed", warnings);
    case "markdown":
      return markdown().readMarkdown(source);
    case "text":
      return paragraphs(source);
  }
}
