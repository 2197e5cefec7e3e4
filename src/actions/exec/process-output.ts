// Decides whether what a program printed is text or bytes, and defines the `stdout` key that overrides the guess.
import { isUtf8 } from "node:buffer";
import { choice } from "../../language/fields.ts";
import { Bytes } from "../../language/values/values.ts";

export const stdoutField = choice(
  ["text", "bytes"],
  "Whether standard output is read as text or as bytes. The default is text, unless the output is binary.",
);

export interface Output {
  content: string | Bytes;
  /** Whether bytes that are not UTF-8 were replaced to make it text. */
  isAltered: boolean;
}

// Enough to judge by, and quick to search.
const SAMPLE = 64 * 1024;
// Leaves out the bell, backspace, white space and escape, which terminals are sent.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what text does not hold
const BINARY_CONTROL = /[\x00-\x06\x0e-\x1a\x1c-\x1f]/;

/** Valid UTF-8 is text even with NULs, as from `find -print0`: it loses nothing, and can still be split. */
export function readOutput(printed: Buffer, wanted?: "text" | "bytes"): Output {
  if (wanted !== "bytes") {
    if (isUtf8(printed)) return { content: printed.toString(), isAltered: false };
    if (wanted === "text" || isMostlyText(printed)) return { content: printed.toString(), isAltered: true };
  }
  return { content: new Bytes(printed), isAltered: false };
}

/** True of a log with a stray byte, or of Latin-1. A PDF may look like that, but needs every byte. */
function isMostlyText(printed: Buffer): boolean {
  const sample = printed.toString("utf8", 0, SAMPLE);
  if (sample.startsWith("%PDF-") || BINARY_CONTROL.test(sample) || printed.includes(0)) return false;
  const replaced = sample.split("\ufffd").length - 1;
  return replaced <= sample.length / 4;
}
