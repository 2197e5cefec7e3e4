import { compileValue, type Evaluator } from "../expression/compile.ts";
import { toText } from "../expression/text.ts";
import { setKey } from "../expression/values.ts";
import type { ApiResponse } from "../manifest/plan.ts";
import { HEADER_NAME } from "../net/header-name.ts";
import { RunError } from "./errors.ts";
import type { Reply } from "./run-types.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
const BREAKS_HEADER = /[\x00-\x08\x0a-\x1f\x7f]/;

export function compileHeaders(
  written: NonNullable<ApiResponse["headers"]>,
): Evaluator<Record<string, string>> {
  const entries = Object.entries(written).map(([name, value]) => {
    if (!HEADER_NAME.test(name)) throw new RunError(`apiResponse.headers: "${name}" is not a header name`);
    return { name, value: compileValue(value, "value") };
  });
  return (scope) => {
    const headers: Record<string, string> = {};
    for (const { name, value } of entries) {
      const text = toText(value(scope));
      if (BREAKS_HEADER.test(text)) {
        throw new RunError(`The header "${name}" cannot hold a line break or another control character`);
      }
      setKey(headers, name, text);
    }
    return headers;
  };
}

/** The `Content-Type` that a response names, if any. */
export function contentTypeOf(headers: Reply["headers"]): string | undefined {
  return Object.entries(headers ?? {}).find(([name]) => name.toLowerCase() === "content-type")?.[1];
}
