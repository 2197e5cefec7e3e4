// JSON on its way to and from the MCP library, whose own parsing would round a large integer.
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import type { Value } from "../../language/values/values.ts";

export const PARSE_ERROR = -32700;
export const INVALID_REQUEST = -32600;

const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
const UTF8 = new TextDecoder("utf-8", { fatal: true });

/** Undefined unless the bytes are JSON in UTF-8. */
export function fromWire(bytes: Uint8Array): Value | undefined {
  try {
    return tryParseJson(UTF8.decode(bytes));
  } catch {
    return undefined;
  }
}

/** A value in the form that `JSON.stringify` writes as a REST reply would have it. */
export function toWire(value: Value): unknown {
  return JSON.parse(stringifyJson(value), (_, parsed: unknown, context?: { source?: string }) =>
    typeof parsed === "number" && Math.abs(parsed) > Number.MAX_SAFE_INTEGER && context?.source
      ? rawJSON(context.source)
      : parsed,
  );
}

/** The error for a message whose id is not known. */
export function errorMessage(code: number, message: string): string {
  return JSON.stringify({ jsonrpc: "2.0", id: null, error: { code, message } });
}
