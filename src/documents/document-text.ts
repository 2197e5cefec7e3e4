// Extracts the text of a document: HTML, PDF, an Office file, or an image by OCR.
import { pack } from "../platform/bundle/packs.ts";
import { decodeText } from "../platform/content/decode-text.ts";
import { UserError } from "../platform/errors.ts";
import type { Environment } from "../platform/io.ts";
import type { Secrets } from "../platform/log/secrets.ts";
import { findExecutable } from "../platform/processes/child-process.ts";
import { runStep } from "../platform/processes/helper-program.ts";

const html = pack("documents/html");
const office = pack("documents/office");
const pdf = pack("documents/pdf-reader");

export interface Document {
  /** A file extension. */
  kind: string;
  bytes: Buffer;
  /** For a reply that names its charset. */
  text?(): string;
  selector: string;
  timeoutMs: number;
}

const KINDS_BY_TYPE: [RegExp, string][] = [
  [/html/, "html"],
  [/pdf/, "pdf"],
  [/wordprocessingml/, "docx"],
  [/spreadsheetml/, "xlsx"],
  [/presentationml/, "pptx"],
  [/opendocument/, "odt"],
  [/^image\/(?:png|jpeg|tiff|bmp)/, "png"],
];

export function kindOfType(contentType: string): string {
  return KINDS_BY_TYPE.find(([pattern]) => pattern.test(contentType.toLowerCase()))?.[1] ?? "txt";
}

/** What it takes to run a program, such as the one that recognises text in an image. */
export interface ReadingContext {
  readonly host: { readonly environment: Readonly<Environment>; readonly secrets: Secrets };
  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>, ms?: number): Promise<T>;
}

export async function documentText(document: Document, context: ReadingContext): Promise<string> {
  const { kind, bytes, selector, text = () => decodeText(bytes) } = document;
  if (/^x?html?$/.test(kind))
    return selector
      ? html()
          .textOfMatches(text(), selector)
          .map((line) => line.replace(/\s+/g, " "))
          .join("\n")
      : html().pageText(text());
  if (kind === "pdf") return pdf().pdfText(bytes);
  if (/^(?:docx|xlsx|pptx|od[tsp])$/.test(kind)) return office().officeText(bytes);
  if (/^(?:png|jpe?g|tiff?|bmp)$/.test(kind)) return recognise(document, context);
  const content = text();
  if (content.includes("\0"))
    throw new UserError("The document is not text, and of no kind that can be read");
  return content;
}

function recognise({ bytes, timeoutMs }: Document, context: ReadingContext): Promise<string> {
  const { environment: env, secrets } = context.host;
  const program = findExecutable("tesseract", env);
  if (!program)
    throw new UserError("Reading an image needs tesseract, which is not on PATH", {
      hint: "Install the package tesseract-ocr.",
    });
  // Anything but an image would be taken for a list of files to read.
  if (!/^(?:\x89PNG|\xff\xd8|II\*|MM\0\*|BM)/.test(bytes.toString("latin1", 0, 4)))
    throw new UserError("The document is not a PNG, JPEG, TIFF or BMP image");
  const options = { program, args: ["stdin", "stdout"], input: bytes, cwd: "/", env };
  return context.withDeadline(
    async (signal) => (await runStep("tesseract", { ...options, signal }, secrets)).trim(),
    timeoutMs,
  );
}
