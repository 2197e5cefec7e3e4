// Escapes a template's values inside a CSS selector, or the text and XPath selectors that the browser also takes.
import { type Field, refined, text } from "../../fields.ts";
import { toText } from "../../values/text.ts";
import {
  compileFormat,
  type Encoder,
  type Format,
  HOLE,
  interleave,
  joining,
  outlineOf,
  SpliceError,
  withOwnText,
} from "../splice.ts";
import { escapeCss } from "./css.ts";

const TOKEN = /\\[^\0]|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|[\s\S]/g;

export const selector = (description: string): Field<string> =>
  refined(text(description), (written) => compileFormat(toText(written), selectorFormat));

export const selectorFormat: Format = withOwnText(/^[^"'\\]*$/, (literals, blocks) => {
  const outline = outlineOf(literals);
  if (/^\s*(?:xpath=|\(*\/\/|\.\.)/.test(outline)) return xpathFormat(literals, blocks);
  if (/^\s*text=(?!["'/])(?!.*>>)/s.test(outline)) return plainTextFormat(literals, blocks);
  // `text="…"` knows no numeric escapes, and takes any white space for a space.
  const quoted: Encoder = /(?:^|>>)\s*(?:text=)?["']/.test(outline)
    ? (value) => inString(toText(value).replace(/\s/g, " "))
    : inString;
  const encoders: Encoder[] = [];
  let inBrackets = false;
  for (const { 0: token, index } of outline.matchAll(TOKEN)) {
    if (token === "[" || token === "]") inBrackets = token === "[";
    if (token !== HOLE) for (const _ of token.matchAll(/\0/g)) encoders.push(quoted);
    else {
      const [before, after] = [outline.slice(0, index), outline.slice(index + 1)];
      if (inBrackets && /=\s*$/.test(before) && /^\s*(?:[is]\s*)?\]/.test(after)) encoders.push(asString);
      // Apart from any name, a value is a selector itself, as in `main {{ part }}` and `:nth-child({{ n }})`.
      else if (!inBrackets && !/[#.][^\s>+~,()]*$/.test(before)) encoders.push(toText);
      else
        encoders.push(inName(/[#.]$/.test(before), /^[[.#:]/.test(after) || after === "", encoders.length));
    }
  }
  return joining(literals, encoders);
});

const inString: Encoder = (value) => escapeCss(toText(value).replace(/["'\\]/g, "\\$&"), /[\n\r\f]/g);

const asString: Encoder = (value) =>
  /^"[^"\\]*"$|^'[^'\\]*'$/.test(toText(value)) ? toText(value) : `"${inString(value)}"`;

function inName(startsName: boolean, endsName: boolean, index: number): Encoder {
  return (value) => {
    const name = toText(value);
    if (name === "" && startsName && endsName)
      throw new SpliceError("A value that is a name in a selector cannot be empty", { index });
    const marks = startsName ? /^[\d-]|[^\w-]/gu : /[^\w-]/gu;
    return escapeCss(name, marks);
  };
}

/** `text=` without quotes finds any element that holds the text. A pattern does the same, and has escapes. */
const plainTextFormat: Format = (literals) => (values) => {
  const whole = interleave(literals, values.map(toText));
  const sought = whole.replace(/^\s*text=/, "").trim();
  if (!/^["'/]|>>|["'`\\]/.test(sought)) return whole;
  const pattern = sought.replace(/\s+|\W/g, (mark) =>
    /\s/.test(mark) ? "\\s+" : `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return `text=/${pattern}/i`;
};

/** An XPath string has no escapes, so one that holds its own quote is put together by `concat`. */
const xpathFormat: Format = (literals) => {
  const outline = outlineOf(literals);
  return (values) => {
    const texts = values.map(toText).values();
    const fill = (part: string): string => part.replaceAll(HOLE, () => texts.next().value as string);
    return outline.replace(/"[^"]*"|'[^']*'|\0/g, (token) => {
      if (token === HOLE) return fill(token);
      const [quote, text] = [token.charAt(0), fill(token.slice(1, -1))];
      return text.includes(quote)
        ? `concat("${text.replaceAll('"', `", '"', "`)}", "")`
        : quote + text + quote;
    });
  };
};
