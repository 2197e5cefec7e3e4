import { compileValue, type Evaluator } from "../expression/compile.ts";
import { toText } from "../expression/text.ts";
import { isArray, setKey, type Value } from "../expression/values.ts";
import type { ApiResponse } from "../manifest/plan.ts";
import { HEADER_NAME } from "../net/header-name.ts";
import { RunError } from "./errors.ts";
import type { Reply } from "./run-types.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
const BREAKS_HEADER = /[\x00-\x08\x0a-\x1f\x7f]/;
// A client that gets two of these picks one, or refuses the reply.
const SINGLE = /^(?:content-(?:type|disposition)|location)$/i;

type Headers = NonNullable<Reply["headers"]>;

export function compileHeaders(written: NonNullable<ApiResponse["headers"]>): Evaluator<Headers> {
  const entries = Object.entries(written).map(([name, value]) => {
    if (!HEADER_NAME.test(name)) throw new RunError(`apiResponse.headers: "${name}" is not a header name`);
    return { name, evaluate: compileValue(value, "value") };
  });
  return (scope) => {
    const headers: Headers = {};
    for (const { name, evaluate } of entries) {
      const value = evaluate(scope);
      setKey(headers, name, isArray(value) ? headerTexts(name, value) : headerText(name, value));
    }
    return headers;
  };
}

function headerTexts(name: string, values: readonly Value[]): string[] {
  const texts = values.filter((value) => value !== null).map((value) => headerText(name, value));
  if (texts.length > 1 && SINGLE.test(name))
    throw new RunError(`The header "${name}" takes one value, but it has a list of ${texts.length}`);
  return texts;
}

function headerText(name: string, value: Value): string {
  const text = toText(value);
  if (!BREAKS_HEADER.test(text)) return text;
  throw new RunError(`The header "${name}" cannot hold a line break or another control character`);
}

export function isContentType(name: string): boolean {
  return name.toLowerCase() === "content-type";
}

/** The `Content-Type` that a response names, if any. */
export function contentTypeOf(headers: Reply["headers"]): string | undefined {
  const type = headers && Object.entries(headers).findLast(([name]) => isContentType(name))?.[1];
  return typeof type === "object" ? type[0] : type;
}
