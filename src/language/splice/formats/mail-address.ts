// Escapes a template's values inside an email address or a list of them, so that a value within an address cannot add a
// recipient.
import { type Field, refined, text } from "../../fields.ts";
import { toText } from "../../values/text.ts";
import { isArray } from "../../values/values.ts";
import { compileFormat, type Format, HOLE, outlineOf, SpliceError } from "../splice.ts";

const MAILBOX = /(?:"(?:[^"\\]|\\.)*"|<[^>]*>|[^,;])+/g;
const NAME_AND_ADDRESS = /^(\s*)(.*?)(\s*<)([^<>]*)(>\s*)$/s;

export const addresses = (description = ""): Field<string> =>
  refined(text(description), (written) => compileFormat(toText(written), addressFormat));

export const addressFormat: Format = (literals) => {
  const outline = outlineOf(literals);
  return (values) => {
    let index = -1;
    const fill = (part: string, encode: (text: string) => string = (text) => text): string =>
      part.replaceAll(HOLE, () => {
        const value = values[++index] ?? null;
        return encode(isArray(value) ? value.map(toText).join(", ") : toText(value));
      });
    const address = (part: string): string => {
      const filled = fill(part, (text) => text.trim());
      if (!part.includes(HOLE) || /^[^\s,;:<>()"\\@]+@[^\s,;:<>()"\\@]+$/.test(filled.trim())) return filled;
      throw new SpliceError(
        "A value within a mail address must leave it one address, such as ada@example.com",
        { index },
      );
    };
    const displayName = (part: string): string => {
      if (!part.includes(HOLE)) return part;
      const escapeQuotes = (text: string): string => text.replace(/["\\]/g, "\\$&");
      if (/^".*"$/s.test(part)) return fill(part, escapeQuotes);
      const name = fill(part);
      return /^[\p{L}\p{N} ]*$/u.test(name) ? name : `"${escapeQuotes(name)}"`;
    };
    return outline.replace(MAILBOX, (mailbox) => {
      // A value that is a whole entry brings its own recipients.
      if (/^[\s\0]*$/.test(mailbox)) return fill(mailbox);
      const [whole, lead, name = "", opening, within = "", closing] = NAME_AND_ADDRESS.exec(mailbox) ?? [];
      if (whole) return `${lead}${displayName(name)}${opening}${address(within)}${closing}`;
      // As in `Team: {{ address }} (the {{ role }})`.
      return mailbox.replace(/\([^)]*\)|[^\s:(]+/g, (word) =>
        word.startsWith("(") ? fill(word, (text) => text.replace(/[()\\]/g, " ")) : address(word),
      );
    });
  };
};
