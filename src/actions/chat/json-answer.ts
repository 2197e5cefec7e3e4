// Finds the JSON in what a model wrote, which may also hold thinking, a code fence or prose.
import { parseJson, stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { isMap, type Value } from "../../language/values/values.ts";

const FENCED = /```[\w-]*[ \t]*\r?\n?(.*?)```/s;
/** How JSON begins, or what a model meant as JSON. A stray bracket in prose begins otherwise. */
const JSON_START = /\{\s*(?:["']|\w+\s*:)|\[\s*["[{]/y;
/** Each costs a pass over the rest of the text. */
const MOST_STRAY_BRACKETS = 32;

/** Throws if there is none. Within prose, only a value that `isWanted` counts, so that a citation's `[1]` does not. */
export function findJson(content: string, isWanted: (value: Value) => boolean = isMap): Value {
  const whole = tryParseJson(content);
  if (whole !== undefined) return whole;
  const answer = withoutThinking(content).trim();
  const fenced = FENCED.exec(answer)?.[1];
  for (const text of [answer, fenced ?? ""]) {
    const value = tryParseJson(text);
    if (value !== undefined) return value;
  }
  const found = bracketedParts(answer).flatMap((part) => {
    const value = tryParseJson(part);
    return value !== undefined && isWanted(value) ? [value] : [];
  });
  const count = new Set(found.map((value) => stringifyJson(value))).size;
  if (count > 1) throw new Error(`it holds ${count} different JSON values, and any could be the answer`);
  // With nothing found, parsing throws the reason.
  return found[0] ?? parseJson(fenced ?? answer);
}

/** Only the outermost parts, since a piece of broken JSON is not the answer. */
function bracketedParts(text: string): string[] {
  const parts: string[] = [];
  let strays = 0;
  for (let start = 0; start < text.length; start++) {
    if (text[start] !== "{" && text[start] !== "[") continue;
    const end = closingBracket(text, start);
    if (end === undefined) {
      JSON_START.lastIndex = start;
      if (JSON_START.test(text) || ++strays > MOST_STRAY_BRACKETS) return [];
    } else {
      parts.push(text.slice(start, end + 1));
      start = end;
    }
  }
  return parts;
}

function closingBracket(text: string, start: number): number | undefined {
  let depth = 0;
  let isInString = false;
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '"') isInString = !isInString;
    else if (isInString) at += character === "\\" ? 1 : 0;
    else if (character === "{" || character === "[") depth++;
    else if ((character === "}" || character === "]") && --depth === 0) return at;
  }
  return undefined;
}

/** Some models leave out the opening tag, and one that ran out of tokens the closing one. */
export function withoutThinking(content: string): string {
  const end = /<\/think(?:ing)?>/.exec(content);
  if (end) return content.slice(end.index + end[0].length);
  return startsWithThinking(content) ? "" : content;
}

export function startsWithThinking(content: string): boolean {
  return /^\s*<think(?:ing)?>/.test(content);
}
