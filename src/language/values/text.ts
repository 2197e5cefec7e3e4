// Converts a value to text or to bytes.
import { stringifyJson } from "./json.ts";
import { viewBytes, viewText } from "./result-view.ts";
import { Bytes, isArray, isMap, type Value } from "./values.ts";

const SORTED = { sortKeys: true };

/** A value as it appears in a template: nil is empty, and an array or map is compact JSON. */
export function toText(value: Value): string {
  if (typeof value === "string") return value;
  if (value === null) return "";
  if (typeof value !== "object") return String(value);
  if (isArray(value) || isMap(value)) return viewText(value) ?? stringifyJson(value, SORTED);
  return String(value);
}

/** A string itself, bytes as base64, or the text form of an action's result; undefined for anything else. */
export function asText(value: Value): string | undefined {
  if (typeof value === "string") return value;
  return value instanceof Bytes ? String(value) : viewText(value);
}

/** Bytes themselves, or those that an action's result stands for, such as a download's; else undefined. */
export function asBytes(value: Value): Bytes | undefined {
  return value instanceof Bytes ? value : viewBytes(value);
}

/** What a value is in a file or on the wire: bytes as they are, and anything else as its text in UTF-8. */
export function bytesOf(value: Value): Buffer {
  return asBytes(value)?.buffer ?? Buffer.from(toText(value));
}
