import { ExpressionError, LineBreakError } from "../errors.ts";
import { fromBigInt, type Value } from "../values/values.ts";

export interface Token {
  kind: "literal" | "word" | "pointer" | "symbol" | "end";
  /** As written; empty for a literal, so that a string is never taken for a symbol. */
  text: string;
  value: Value;
  start: number;
  end: number;
}

const SKIPPED = /(?:\s+|\/\/.*|\/\*[\s\S]*?\*\/)*/y;
const NUMBER =
  /0[xX][\da-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+|(?:\d[\d_]*(?:\.\d[\d_]*)?|\.\d[\d_]*)(?:[eE][+-]?\d+)?/y;
const WORD = /[A-Za-z_$\u00aa-\u1fff\u3040-\ud7ff][\w$\u00aa-\u1fff\u3040-\ud7ff]*/y;
const POINTER = /#\w*/y;
const SYMBOL = /\?\.(?!\d)|\?\?|\*\*|\.\.|[=!<>]=|&&|\|\||[-+*/%^!<>=?:;,.|()[\]{}]/y;
const ESCAPE = /\\(?:x([\da-f]{2})|([0-3][0-7]{2})|u\{([\da-f]{1,6})\}|u([\da-f]{4}))/iy;
const LONG_ESCAPE = /\\U([\da-fA-F]{8})/y;
const SHORT_ESCAPES: Record<string, string> = {
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
  "\\": "\\",
};

const LINE_BREAK_HINT = String.raw`In a value in double quotes, YAML turns \n into a line break. Write \\n there, or put the string in backticks.`;

/** Whether the rest of an expression has a quote left over to close the string that is open. */
function hasUnpairedQuote(rest: string, quote: string): boolean {
  return rest.replace(/\\./g, "").split(quote).length % 2 === 0;
}

/** Splits an expression into tokens, the last of which is its end. `base` is added to every position. */
export function tokenize(source: string, base: number): Token[] {
  const tokens: Token[] = [];
  let at = 0;

  function match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at;
    return pattern.exec(source);
  }

  function fail(message: string, start: number, length: number, hint?: string): never {
    throw new ExpressionError(message, { offset: base + start, length, hint });
  }

  function add(kind: Token["kind"], start: number, value: Value = null): void {
    const text = kind === "literal" ? "" : source.slice(start, at);
    tokens.push({ kind, text, value, start: base + start, end: base + at });
  }

  function take(pattern: RegExp): boolean {
    const found = match(pattern);
    at += found?.[0].length ?? 0;
    return found !== null;
  }

  function readEscape(quote: string): string {
    const letter = source.charAt(at + 1);
    const short = letter === quote ? quote : SHORT_ESCAPES[letter];
    const coded = short === undefined ? (match(LONG_ESCAPE) ?? match(ESCAPE)) : null;
    const code = Number.parseInt(coded?.slice(1).join("") ?? "", coded?.[2] ? 8 : 16);
    if (short === undefined && !(code <= 0x10ffff)) {
      fail(`Unknown escape \\${letter}`, at, 2, "Write \\\\ for a backslash, or put the text in backticks.");
    }
    at += coded?.[0].length ?? 2;
    return short ?? String.fromCodePoint(code);
  }

  function readString(quote: string): string {
    const start = at++;
    let text = "";
    while (source[at] !== quote) {
      const breaksLine = quote !== "`" && source[at] === "\n";
      if (breaksLine && hasUnpairedQuote(source.slice(at), quote)) {
        throw new LineBreakError("This string holds a line break", {
          offset: base + start,
          length: 1,
          hint: LINE_BREAK_HINT,
        });
      }
      if (breaksLine || at >= source.length)
        fail("This string is never closed", start, 1, `Add the closing ${quote}.`);
      text += quote !== "`" && source[at] === "\\" ? readEscape(quote) : source[at++];
    }
    at++;
    return text;
  }

  function numberFrom(start: number): Value {
    const digits = source.slice(start, at).replaceAll("_", "");
    if (take(WORD) || !Number.isFinite(Number(digits))) fail("This is not a number", start, at - start);
    return /^(?:0[xob].*|\d+)$/i.test(digits) ? fromBigInt(BigInt(digits)) : Number(digits);
  }

  for (take(SKIPPED); at < source.length; take(SKIPPED)) {
    const start = at;
    const first = source.charAt(at);
    // Looking at the first character spares a start from compiling the patterns that its expressions never need.
    if ("'\"`".includes(first)) add("literal", start, readString(first));
    else if ("0123456789.".includes(first) && take(NUMBER)) add("literal", start, numberFrom(start));
    else if (take(WORD)) add("word", start);
    else if (first === "#" && take(POINTER)) add("pointer", start);
    else if (take(SYMBOL)) add("symbol", start);
    else {
      const hint = "‘’“”".includes(first) ? "Use straight quotes." : undefined;
      fail(`Unexpected character ${JSON.stringify(first)}`, start, 1, hint);
    }
  }
  add("end", at);
  return tokens;
}
