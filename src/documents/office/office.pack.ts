// Tells which kind of document a zip holds, and reads it.
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { ReadDocument } from "../document.ts";
import { readOpenDocument } from "./open-document.ts";
import { readSlides } from "./slides.ts";
import { prepareWord } from "./word-parts.ts";
import { linksOf } from "./xml-part.ts";
import { encryptedError, Zip } from "./zip.ts";

const word = pack("documents/office/word");
const workbook = pack("documents/office/workbook");

const USUAL_MAIN_PARTS = ["word/document.xml", "xl/workbook.xml", "ppt/presentation.xml"];
/** What the cells' values come from. Printer settings, pivot caches and macros can be large, and are not among them. */
const WORKBOOK_PARTS =
  /^\[Content_Types\]\.xml$|\.rels$|^xl\/(?!media|pivot|embeddings|printerSettings|vbaProject|calcChain).*\.(?:xml|bin)$/i;

export async function readOffice(bytes: Buffer): Promise<ReadDocument> {
  const zip = new Zip(bytes);
  if (zip.has("encrypted-package")) throw encryptedError();
  if (zip.has("content.xml")) return readOpenDocument(zip);
  const main =
    linksOf(zip, "").find(({ type }) => type === "officeDocument")?.part ??
    USUAL_MAIN_PARTS.find((name) => zip.has(name));
  if (main?.startsWith("word/")) return word().readWord(prepareWord(zip, main));
  if (main?.startsWith("ppt/")) return readSlides(zip, main);
  if (main?.startsWith("xl/")) {
    const names = zip.names.filter((name) => WORKBOOK_PARTS.test(name));
    return workbook().readWorkbookParts(Object.fromEntries(names.map((name) => [name, zip.read(name)])));
  }
  throw new UserError("The file is a zip, but no Word, Excel, PowerPoint or OpenDocument file", {
    hint: "Unpack it, and read the documents in it.",
  });
}
