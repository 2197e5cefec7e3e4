// Hands a file to the parser for its format. Each parser is a pack, so only the libraries in use are loaded.
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf, shortened, UserError } from "../../platform/errors.ts";
import type { DocumentFile, ReadDocument } from "../document.ts";
import type { TextOptions } from "../text/text.pack.ts";
import { formatOf } from "./file-format.ts";

const office = pack("documents/office/office");
const workbook = pack("documents/office/workbook");
const pdf = pack("documents/pdf/pdf");
const text = pack("documents/text/text");

export interface Job extends TextOptions {
  file: DocumentFile;
}

export interface Parsed extends ReadDocument {
  /** The pages of a PDF that are pictures, and need OCR. */
  scannedPages?: number[];
}

export async function parse({ file, ...options }: Job): Promise<Parsed> {
  const format = formatOf(file.bytes);
  try {
    if (format === "pdf") return await pdf().readPdf(file);
    if (format === "zip") return await office().readOffice(file.bytes);
    if (format === "compound") return workbook().readCompoundFile(file.bytes);
    return text().readText(file, options);
  } catch (error) {
    if (error instanceof UserError) throw error;
    const reason = shortened(messageOf(error).split("\n")[0] ?? "", 200);
    throw new UserError(`The ${format === "pdf" ? "PDF" : "document"} is damaged: ${reason}`, {
      hint: "Get a new copy, or save it again from the program that made it.",
      cause: error,
    });
  }
}
