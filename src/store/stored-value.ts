import { parseJson, stringifyJson } from "../expression/json.ts";
import { forResponse } from "../expression/result-view.ts";
import type { Value } from "../expression/values.ts";

/** A value as a store keeps it: JSON, in which a model's reply is its text. */
export function toStored(value: Value): string {
  const text = stringifyJson(forResponse(value));
  // What is too deep to be read back would fail every later run instead of this one.
  if (typeof value === "object") parseJson(text);
  return text;
}

export function fromStored(text: string): Value {
  return parseJson(text);
}
