// Finds the `{{ }}` blocks and the run-time `{% %}` tags of a string, in one pass.
import { ExpressionError } from "../errors.ts";

/** A block or a tag. `start` and `end` include the delimiters. */
export interface Mark {
  kind: "block" | "if" | "elif" | "else" | "endif" | "for" | "endfor";
  /** What is inside, after a tag's word. */
  code: string;
  codeStart: number;
  start: number;
  end: number;
}

// `{{.Name}}` is a template of Docker's or Go's, so it is left as text.
const OPENING = /\{\{(?!\s*\.[A-Za-z])|\{%-?\s*(if|elif|else|endif|for|endfor)\b/g;
const ESCAPES_QUOTES = /[^'"`}]*\\"/y;

// A Unicode noncharacter, which no real text holds. In a template it prints as nothing, and after a `{` it keeps that
// brace from opening a block or a tag.
const BREAK = "\ufdd0";

export function hasTemplate(source: string): boolean {
  return (source.includes("{") && source.search(OPENING) >= 0) || source.includes(BREAK);
}

/** Escapes text so that none of its braces can open a block or a tag when it becomes part of a template. */
export function asPlainText(text: string): string {
  const parted = text.replace(/\{(?=[{%]|$)/g, `{${BREAK}`);
  return parted === text ? text + BREAK : parted;
}

/** Undoes `asPlainText`. */
export function withoutBreaks(text: string): string {
  return text.replaceAll(BREAK, "");
}

/** The string's text and marks, in order. */
export function scanTemplate(source: string): (string | Mark)[] {
  const parts: (string | Mark)[] = [];
  let at = 0;
  for (;;) {
    OPENING.lastIndex = at;
    const opening = OPENING.exec(source);
    const isTrimmed = opening?.[0].startsWith("{%-");
    const text = withoutBreaks(source.slice(at, opening?.index));
    if (text !== "") parts.push(isTrimmed ? text.trimEnd() : text);
    if (!opening) return parts;

    const mark = readMark(source, (opening[1] ?? "block") as Mark["kind"], opening.index, OPENING.lastIndex);
    parts.push(mark);
    at = mark.end;
    if (source.startsWith("-%}", at - 3)) while (/\s/.test(source.charAt(at))) at++;
  }
}

function readMark(source: string, kind: Mark["kind"], start: number, codeStart: number): Mark {
  ESCAPES_QUOTES.lastIndex = codeStart;
  // Inside a JSON or shell string, a block's own quotes are often written \".
  const escapesQuotes = ESCAPES_QUOTES.test(source);
  const closings = kind === "block" ? ["}}"] : ["%}", "-%}"];
  let code = "";
  let quote = "";
  let depth = 0;
  for (let at = codeStart; at < source.length; at++) {
    const closing = quote === "" && depth === 0 && closings.find((each) => source.startsWith(each, at));
    if (closing) return { kind, code: withoutBreaks(code), codeStart, start, end: at + closing.length };
    if (escapesQuotes && source.startsWith('\\"', at)) at++;
    const char = source.charAt(at);
    code += char;
    if (quote === "") {
      if ("'\"`".includes(char)) quote = char;
      else if (char === "{") depth++;
      else if (char === "}" && depth > 0) depth--;
    } else if (char === quote) quote = "";
    else if (char === "\\" && quote !== "`") code += source.charAt(++at);
  }
  throw new ExpressionError(`This ${source.slice(start, start + 2)} is never closed`, {
    offset: start,
    length: 2,
    hint: quote
      ? `A ${quote} inside it is still open.`
      : `End it with ${closings[0]}. For literal braces, write {{ '{{' }}.`,
  });
}
