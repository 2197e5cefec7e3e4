// Reads and writes JSON. Unlike the runtime's own functions, these keep big integers exact and limit nesting.
import { pack } from "../../platform/bundle/packs.ts";
import { JsonError } from "../errors.ts";
import { checkTextLength, checkValueDepth, MAX_NESTING } from "../limits.ts";
import { sortedKeys } from "./code-points.ts";
import { Decimal, Duration, isArray, isMap, type Value } from "./values.ts";

const exactReader = pack("language/values/json-reader");

/** Reads JSON, keeping big integers exact. Throws a `JsonError`. */
export function parseJson(text: string): Value {
  const value = parseNatively(text);
  return value !== undefined && isNative(value, 0) ? value : exactReader().readJson(text);
}

const JSON_START = /^[ \t\r\n]*(?:[[{"\d-]|true|false|null)/;

/** As `parseJson`, but undefined for text that is not JSON. */
export function tryParseJson(text: string): Value | undefined {
  const value = JSON_START.test(text) ? parseNatively(text) : undefined;
  if (value === undefined || isNative(value, 0)) return value;
  try {
    return exactReader().readJson(text);
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}

function parseNatively(text: string): Value | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Whether the runtime's own JSON functions read and write this value exactly, within the depth limit. */
function isNative(value: Value, depth: number): boolean {
  if (typeof value === "number") return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (depth >= MAX_NESTING) return false;
  if (isArray(value)) {
    for (const element of value) if (!isNative(element, depth + 1)) return false;
    return true;
  }
  if (!isMap(value)) return false;
  for (const key in value) if (!isNative(value[key] as Value, depth + 1)) return false;
  return true;
}

export interface JsonOptions {
  sortKeys?: boolean;
  /** Spaces for each level. */
  indent?: number;
}

/** Writes JSON. Big integers and decimals keep their digits; a time is RFC 3339 and a duration nanoseconds. */
export function stringifyJson(value: Value, options?: JsonOptions): string {
  if (!options?.sortKeys && isNative(value, 0)) return JSON.stringify(value, null, options?.indent);
  return write(value, options?.sortKeys ? sortedKeys : Object.keys, " ".repeat(options?.indent ?? 0), 0);
}

function write(value: Value, keysOf: (map: object) => string[], indent: string, depth: number): string {
  if (typeof value === "bigint" || value instanceof Decimal) return String(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value ?? null);
  checkValueDepth(depth);
  const lineStart = indent && `\n${indent.repeat(depth + 1)}`;
  const lastLineStart = lineStart.slice(0, -indent.length);
  let body = "";
  if (isArray(value)) {
    for (const element of value) {
      body += (body && ",") + lineStart + write(element, keysOf, indent, depth + 1);
      checkTextLength(body.length);
    }
    return body ? `[${body}${lastLineStart}]` : "[]";
  }
  if (isMap(value)) {
    for (const key of keysOf(value)) {
      const entry = value[key];
      if (entry === undefined) continue;
      body += `${body && ","}${lineStart}${JSON.stringify(key)}:${indent && " "}`;
      body += write(entry, keysOf, indent, depth + 1);
      checkTextLength(body.length);
    }
    return body ? `{${body}${lastLineStart}}` : "{}";
  }
  return value instanceof Duration ? String(value.nanoseconds) : JSON.stringify(String(value));
}
