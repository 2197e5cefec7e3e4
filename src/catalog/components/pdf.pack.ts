// The `pdf` component: makes a PDF from HTML or plain text.
import { writeOutputFile } from "../../actions/output-path.ts";
import { hasTags, layOutHtml, layOutText } from "../../documents/layout.ts";
import { writePdf } from "../../documents/pdf-writer.ts";
import { formatOfFile } from "../../language/splice/formats/formats.pack.ts";
import { UserError } from "../../platform/errors.ts";
import type { CatalogCall, Work } from "../call.ts";

export const work: Work = async (call) => {
  if (call.bytes("content"))
    throw new UserError('The component "pdf" takes HTML or text as its content, but it got bytes');
  const text = call.needed("content");
  const format = call.choice("format", ["auto", "html", "text"]);
  const html = format === "text" ? undefined : htmlOf(call, text, format === "html");
  const pdf = await writePdf(html === undefined ? layOutText(text) : layOutHtml(html));
  const path = await writeOutputFile(call.text("outputFile"), "document.pdf", pdf, call.context);
  return { generated: path, outputFile: path };
};

/** Undefined for plain text. A tag within a value that is escaped does not make the content HTML. */
function htmlOf(call: CatalogCall, text: string, isHtml: boolean): string | undefined {
  if (!isHtml && !hasTags(text)) return undefined;
  const template = call.template("content");
  const html = template?.hasOwnText ? template.write(formatOfFile("content.html")) : text;
  return isHtml || hasTags(html) ? html : undefined;
}
