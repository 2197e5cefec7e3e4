// How a value of memory or of a session is written as text in a store (docs/formats.md).
import { checkValueDepth } from "../language/limits.ts";
import { parseJson, stringifyJson } from "../language/values/json.ts";
import { fromPortable, toPortable } from "../language/values/portable.ts";
import { forResponse, hasView } from "../language/values/result-view.ts";
import { Bytes, Decimal, isArray, isMap, type Value } from "../language/values/values.ts";

// No JSON starts like this, so the two versions can lie side by side in one store.
const VERSION_2 = "kdeps2:";

/** A value as a store keeps it: plain JSON, unless that would change it. A model's reply is kept as its text. */
export function toStored(written: Value): string {
  const value = forResponse(written);
  if (isLostInJson(value, 0)) return VERSION_2 + toPortable(value);
  const text = stringifyJson(value);
  // What is too deep to be read back would fail every later run instead of this one.
  if (typeof value === "object") parseJson(text);
  return text;
}

export function fromStored(text: string): Value {
  return text.startsWith(VERSION_2) ? fromPortable(text.slice(VERSION_2.length)) : parseJson(text);
}

/** A time or a duration does not count: workflows expect to read those back as text and as a number. */
function isLostInJson(value: Value, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (value instanceof Bytes || value instanceof Decimal || hasView(value)) return true;
  checkValueDepth(depth);
  const parts = isArray(value) ? value : isMap(value) ? Object.values(value) : [];
  return parts.some((part) => isLostInJson(part, depth + 1));
}
