// Tells from a file's bytes how it is packed. Which kind of document a zip or a text holds is found on opening it.
import { sniffMediaType } from "../../platform/content/media-types.ts";

/** `compound` is the container of Office 97 to 2003, and of encrypted Office files. `text` is all that is left. */
export type FileFormat = "pdf" | "zip" | "compound" | "image" | "text";

const COMPOUND_SIGNATURE = "d0cf11e0a1b11ae1";
/** A zip's names are not compressed, so these show without opening it. */
const OFFICE_MARKS = [
  "word/document",
  "xl/workbook",
  "ppt/presentation",
  "application/vnd.oasis.opendocument",
];

export function formatOf(bytes: Buffer): FileFormat {
  const type = sniffMediaType(bytes);
  if (type === "application/zip") return "zip";
  if (type === "application/pdf") return "pdf";
  if (bytes.toString("hex", 0, 8) === COMPOUND_SIGNATURE) return "compound";
  // A text can start with the letters GIF89a, but it has no NUL.
  if (type.startsWith("image/") && bytes.includes(0)) return "image";
  // Some servers put a few stray lines before a PDF, and viewers accept that.
  const isLatePdf =
    bytes.subarray(0, 1024).includes("%PDF-") &&
    /startxref\s+\d+\s+%%EOF\s*$/.test(bytes.subarray(-64).toString("latin1"));
  return isLatePdf ? "pdf" : "text";
}

/** Whether the file is a document whose text cannot be had by decoding it. */
export function isPdfOrOffice(bytes: Buffer): boolean {
  const format = formatOf(bytes);
  if (format === "zip") return OFFICE_MARKS.some((mark) => bytes.includes(mark));
  return format === "pdf" || format === "compound";
}
