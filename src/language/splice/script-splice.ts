// Escapes a template's values inside JavaScript. Only a full parser can tell whether a `/` starts a regular expression,
// so the scan here may misjudge a place. Everything but letters and digits is therefore escaped: in the wrong place a
// value is a syntax error, and never a call.
import { toText } from "../values/text.ts";
import { jsonValue } from "./json-splice.ts";
import { type Encoder, HOLE, joining, outlineOf, SpliceError, type Splicer } from "./splice.ts";

/** Where a value stands. A `receiver` is followed by a member's name, and what is `alone` has a line to itself. */
export type ScriptPlace = "string" | "pattern" | "name" | "value" | "receiver" | "alone";

const NAME = /^[\p{ID_Continue}$]*(?:\.[\p{ID_Continue}$]+)*$/u;
const BEFORE_PATTERN =
  /(?:^|[(,=:[!&|?{};+\-*%<>~^]|\b(?:return|typeof|case|in|of|void|else|do|yield|await))$/;
const BEFORE_NAME = /(?:[^.]\.|\b(?:var|let|const|function|class))$/;
// Enough of the code before a place to hold the longest of those words.
const LOOK_BACK = 10;
const CLOSERS: Record<string, string> = { "//": "\n", "/*": "*/", "{": "}", "[": "]" };

export const scriptSplicer: Splicer = (literals) =>
  joining(literals, scriptPlaces(literals).map(scriptEncoder));

export function scriptEncoder(place: ScriptPlace, index: number): Encoder {
  if (place === "string") return (value) => escaped(toText(value));
  // With nothing between them, the slashes would start a comment.
  if (place === "pattern") return (value) => escaped(toText(value)) || "(?:)";
  // After a whole number, the dot would be a decimal point.
  if (place === "receiver") return (value) => `(${asExpression(jsonValue(value))})`;
  if (place !== "name") return (value) => asExpression(jsonValue(value));
  return (value) => {
    const name = toText(value);
    if (NAME.test(name)) return name;
    throw new SpliceError(
      "A value that is part of a name in a script can hold only letters, digits, _, $ and dots",
      { index },
    );
  };
}

function escaped(text: string): string {
  return text.replace(/\W/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function asExpression(json: string): string {
  let code = "";
  let copied = 0;
  for (let start = json.indexOf('"'); start >= 0; start = json.indexOf('"', copied)) {
    let end = start + 1;
    while (json[end] !== '"') end += json[end] === "\\" ? 2 : 1;
    const text = JSON.parse(json.slice(start, end + 1)) as string;
    // As a plain key, this one would set the object's prototype.
    const isProtoKey = text === "__proto__" && /^\s*:/.test(json.slice(end + 1));
    code += json.slice(copied, start) + (isProtoKey ? `["${text}"]` : `"${escaped(text)}"`);
    copied = end + 1;
  }
  code = (code + json.slice(copied)).trim();
  // Without brackets, `{` could start a block, and `-` could join a minus sign before it.
  return /^[{-]/.test(code) ? `(${code})` : code;
}

export function scriptPlaces(literals: readonly string[]): ScriptPlace[] {
  const places: ScriptPlace[] = [];
  // The quotes, comments, patterns and braces that are open, the innermost last.
  const open: string[] = [];
  const outline = outlineOf(literals);
  const tokens = /\\[^\0]?|\/[/*]|\*\/|\$\{|[\s\S]/y;
  let code = "";
  for (let match = tokens.exec(outline); match; match = tokens.exec(outline)) {
    const inside = open.at(-1) ?? "{";
    let [token] = match;
    // Where a pair of marks means nothing, the second may mean something by itself.
    if (/^(?:\/.|\*\/|\$\{)$/.test(token) && !isPair(token, inside)) {
      token = token.charAt(0);
      tokens.lastIndex--;
    }
    if (token === "\\" && tokens.lastIndex < outline.length)
      throw new SpliceError("A value cannot follow a lone backslash", {
        index: places.length,
        hint: "For a backslash, write two.",
      });
    if (token === HOLE) {
      const [before, after] = [literals[places.length] as string, literals[places.length + 1] as string];
      if (inside === "{") places.push(placeInCode(code, before, after));
      else places.push(inside === "/" ? "pattern" : "string");
    } else if (token === (CLOSERS[inside] ?? inside) || (token === "\n" && /^['"/]$/.test(inside)))
      open.pop();
    else if (token === "${") open.push("{");
    else if (token === "[" && inside === "/") open.push(token);
    else if (
      inside === "{" &&
      (/^(?:['"`{]|\/[/*])$/.test(token) || (token === "/" && BEFORE_PATTERN.test(code.trimEnd())))
    )
      open.push(token);
    const isCode = inside === "{" && !/^\/[/*]$/.test(token);
    if (isCode) code = (/\s/.test(token) ? `${code.trimEnd()} ` : code + token).slice(-LOOK_BACK);
  }
  return places;
}

function isPair(token: string, inside: string): boolean {
  if (token === "${") return inside === "`";
  return inside === (token === "*/" ? "/*" : "{");
}

/** `code` is the end of the code so far, without its comments and the text of its strings. */
function placeInCode(code: string, before: string, after: string): ScriptPlace {
  const isAlone =
    /(?:^|[;{}\0])$/.test(code.trimEnd()) &&
    /(?:^|\n)[ \t]*$/.test(before) &&
    /^[ \t\r]*(?:\n|$)/.test(after);
  if (isAlone) return "alone";
  const touchesName = /[\w$]$/.test(before) || /^(?:[\w$(]|\s*=[^=])/.test(after);
  if (touchesName || BEFORE_NAME.test(code.trimEnd())) return "name";
  return /^\.[A-Za-z_$]/.test(after) ? "receiver" : "value";
}
