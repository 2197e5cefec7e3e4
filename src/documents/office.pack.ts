// Extracts the text of Word, Excel, PowerPoint and OpenDocument files, which are all zipped XML.
import { unzipSync } from "fflate";
import { messageOf, UserError } from "../platform/errors.ts";
import { load, textsBelow } from "./html.pack.ts";

const WANTED =
  /^(?:word\/document|ppt\/slides\/slide\d+|xl\/sharedStrings|xl\/worksheets\/sheet\d+|content)\.xml$/;
const LARGEST_CONTENT = 64 * 1024 * 1024;

export function officeText(bytes: Buffer): string {
  const parts = unzip(bytes);
  const strings = parts.get("xl/sharedStrings.xml");
  const shared = strings ? textsOf(strings, "si") : [];
  const names = [...parts.keys()].sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  const lines = names.flatMap((name) => {
    const xml = parts.get(name) as string;
    if (name.startsWith("xl/")) return name.includes("worksheets") ? sheetRows(xml, shared) : [];
    const spaced = xml
      .replace(/<(?:w:tab|text:tab)\s*\/>/g, "\t")
      .replace(/<(?:text:s|w:br|a:br|text:line-break)(?: [^>]*)?\/>/g, " ");
    return textsOf(spaced, "w\\:p, a\\:p, text\\:p, text\\:h");
  });
  return lines.filter((line) => line.trim() !== "").join("\n");
}

function unzip(bytes: Buffer): Map<string, string> {
  let size = 0;
  try {
    const files = unzipSync(bytes, {
      filter({ name, originalSize }) {
        if (!WANTED.test(name)) return false;
        size += originalSize;
        if (size > LARGEST_CONTENT) throw new Error("its text is over the limit of 64 MiB");
        return true;
      },
    });
    if (Object.keys(files).length === 0) throw new Error("it holds no document");
    return new Map(Object.entries(files).map(([name, content]) => [name, Buffer.from(content).toString()]));
  } catch (error) {
    throw new UserError(`Cannot read the document: ${messageOf(error)}`, { cause: error });
  }
}

function textsOf(xml: string, selector: string): string[] {
  return load(xml, { xml: true })(selector)
    .toArray()
    .map((node) => textsBelow(node).join(""));
}

/** A row's cells are parted by tabs. */
function sheetRows(xml: string, shared: readonly string[]): string[] {
  const $ = load(xml, { xml: true });
  return $("row")
    .toArray()
    .map((row) => {
      const cells = $(row)
        .children("c")
        .toArray()
        .map((cell) => {
          const value = $(cell).children("v, is").text();
          return cell.attribs.t === "s" ? (shared[Number(value)] ?? "") : value;
        });
      return cells.join("\t");
    });
}
