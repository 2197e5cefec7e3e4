// Escapes a template's values inside JSON that the author wrote by hand, as in `{"name": "{{ name }}"}`.
import { tryParseJson } from "../values/json.ts";
import { asBytes, toText } from "../values/text.ts";
import type { Value } from "../values/values.ts";
import { type Encoder, joining, SpliceError, type Splicer } from "./splice.ts";

export const jsonSplicer: Splicer = (literals) =>
  joining(literals, jsonEncoders(literals, true) as Encoder[]);

/**
 * An encoder for each value between `literals`. Unless the text `isAllJson`, one that stands outside all brackets
 * has none. `indexes` numbers the values in errors.
 */
export function jsonEncoders(
  literals: readonly string[],
  isAllJson: boolean,
  indexes?: readonly number[],
): (Encoder | undefined)[] {
  let depth = isAllJson ? 1 : 0;
  let inString = false;
  return literals.slice(0, -1).map((before, at) => {
    let escaped = false;
    for (const char of before) {
      if (escaped) escaped = false;
      else if (char === '"') inString = !inString && depth > 0;
      else if (inString) escaped = char === "\\";
      else if (char === "{" || char === "[") depth++;
      else if (char === "}" || char === "]") depth--;
    }
    if (escaped) {
      throw new SpliceError("A value cannot follow a lone backslash in JSON", {
        index: indexes?.[at] ?? at,
        hint: "For a backslash, write two.",
      });
    }
    if (inString) return insideString;
    return depth > 0 || isAllJson ? jsonValue : undefined;
  });
}

function insideString(value: Value): string {
  return JSON.stringify(toText(value)).slice(1, -1);
}

/** Always exactly one JSON value. Text that already is one, such as the result of `json()`, stays as it is. */
export function jsonValue(value: Value): string {
  if (value === null) return "null";
  const text = toText(value);
  // Base64 that happens to be all digits is no number.
  return asBytes(value) || tryParseJson(text) === undefined ? JSON.stringify(text) : text;
}
