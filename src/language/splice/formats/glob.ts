// Escapes a template's values inside a glob pattern, such as `reports/{{ name }}-*.csv`.
import { type Field, refined, text } from "../../fields.ts";
import { toText } from "../../values/text.ts";
import { compileFormat, type Encoder, type Format, joining, withOwnText } from "../splice.ts";

// Braces are expanded before anything else, even within brackets, so each is written as all but the other characters.
const BRACES: Record<string, string> = { "{": "[!\x01-z|-\uffff]", "}": "[!\x01-|~-\uffff]" };

export const glob = (description: string): Field<string> =>
  refined(text(description), (written) => compileFormat(toText(written), globFormat));

/** A value within a name matches only itself. One that is a whole name, or a list in the author's braces, is a pattern. */
export const globFormat: Format = withOwnText(/^/, (literals) =>
  joining(
    literals,
    literals.slice(1).map((after, index) => {
      const before = literals[index] as string;
      const isWholeName = /(?:^|\/)\s*$/.test(before) && /^\s*(?:$|\/)/.test(after);
      return isWholeName || (/[{[]$/.test(before) && /^[}\]]/.test(after)) ? toText : asItself;
    }),
  ),
);

const asItself: Encoder = (value) =>
  toText(value).replace(/[*?[\](){}]/g, (mark) => BRACES[mark] ?? `[${mark}]`);
