// The one reader of documents.
import { extensionOf, sniffMediaType } from "../platform/content/media-types.ts";
import { UserError } from "../platform/errors.ts";
import type { Block, DocumentKind, ReadDocument } from "./document.ts";
import { documentText, kindOfType, type ReadingContext } from "./document-text.ts";

export type { ReadingContext };

/** In bytes. */
export const LARGEST_DOCUMENT = 256 * 1024 * 1024;

export interface DocumentFile {
  bytes: Buffer;
  name?: string;
  /** A media type, which may name a charset. */
  type?: string;
  password?: string;
}

/** Throws a `UserError` if the file is damaged, encrypted, too large or of no kind that can be read. */
export async function readDocument(file: DocumentFile, context: ReadingContext): Promise<ReadDocument> {
  const { bytes, name = "", type } = file;
  if (bytes.length > LARGEST_DOCUMENT) throw new UserError("The document is over the limit of 256 MiB");
  const kind = extensionOf(name) || kindOfType(type ?? sniffMediaType(bytes));
  const text = await documentText({ kind, bytes, selector: "", timeoutMs: 300_000 }, context);
  const blocks = text
    .split(/\n\s*\n/)
    .flatMap((text): Block[] => (text ? [{ type: "paragraph", text }] : []));
  return {
    kind: (/^(?:html|pdf|docx|xlsx|pptx)$/.test(kind) ? kind : "text") as DocumentKind,
    blocks,
    warnings: [],
  };
}

export function textOf(blocks: readonly Block[]): string {
  return blocks.map(({ text }) => text).join("\n");
}
