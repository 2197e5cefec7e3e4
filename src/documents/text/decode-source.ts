// Decodes a text document's bytes in the same way as any other file or reply.
import { contentText } from "../../language/values/decode-content.ts";
import type { DocumentFile } from "../document.ts";

/** The warning is a whole sentence, as a document's others are. */
export function decodeSource({ bytes, type, charset }: DocumentFile): { text: string; warning?: string } {
  let warning: string | undefined;
  const warn = (problem: string): void => {
    warning = `The text ${problem}`;
  };
  const text = contentText(bytes, { type, charset }, { warn });
  return { text, warning };
}
