// The one reader of documents. It tells a file's kind by its bytes, and gives its text in blocks.

import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import { type DocumentFile, type ReadDocument, SELECTOR_UNUSED } from "./document.ts";
import { formatOf, isPdfOrOffice } from "./reading/file-format.ts";
import { type OcrHost, readImage, withScannedPages } from "./reading/ocr.ts";
import type { Job, Parsed } from "./reading/parse.pack.ts";
import { parseInThread } from "./reading/threads.ts";

export { textOf } from "./blocks.ts";
export { isPdfOrOffice };

const parser = pack("documents/reading/parse");

/** In bytes. */
export const LARGEST_DOCUMENT = 256 * 1024 * 1024;
/** Text up to this size is parsed in a few milliseconds, which is less than it takes to start a thread. */
const LARGEST_WITHOUT_THREAD = 32 * 1024;

/** What it takes to keep to a deadline, and to run the programs that recognise text in an image. */
export interface ReadingContext {
  readonly host: OcrHost;
  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>, ms?: number): Promise<T>;
}

export interface ReadingOptions extends Pick<Job, "selection" | "keepsSource"> {
  /** Leaves a PDF's scanned pages unread, and says so. */
  skipsOcr?: boolean;
}

/**
 * Throws a `UserError` if the file is damaged, encrypted, too large or of no kind that can be read. Neither that nor
 * a warning names the file, which is left to the caller.
 */
export async function readDocument(
  { bytes, name, type, charset, password }: DocumentFile,
  context: ReadingContext,
  { skipsOcr = false, selection, keepsSource }: ReadingOptions = {},
): Promise<ReadDocument> {
  if (bytes.length > LARGEST_DOCUMENT)
    throw new UserError(`The document is over the limit of ${LARGEST_DOCUMENT / 2 ** 20} MiB`, {
      hint: "Split it into smaller files.",
    });
  const format = formatOf(bytes);
  const job = { file: { bytes, name, type, charset, password }, selection, keepsSource };
  if (format === "text" && bytes.length <= LARGEST_WITHOUT_THREAD) return parser().parse(job);

  const document = await context.withDeadline(async (signal) => {
    const tools = { host: context.host, signal };
    if (format === "image") return readImage(bytes, tools);
    const { scannedPages = [], ...parsed }: Parsed = await parseInThread(job, signal);
    return format === "pdf"
      ? withScannedPages(parsed, scannedPages, job.file, { ...tools, skipsOcr })
      : parsed;
  });
  if (selection && format !== "text") document.warnings.push(SELECTOR_UNUSED);
  return document;
}
