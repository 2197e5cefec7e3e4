// Evaluates `apiResponse.headers`, so that no value can add a header or an attribute.
import { compileString, compileValue, type Evaluator } from "../../language/expression/compile.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import {
  compileFormat,
  type Encoder,
  isWholeBlock,
  joining,
  SpliceError,
} from "../../language/splice/splice.ts";
import { toText } from "../../language/values/text.ts";
import { isArray, setKey, type Value } from "../../language/values/values.ts";
import { HEADER_NAME } from "../../net/http/header-text.ts";
import type { ApiResponse } from "../../plan/plan.ts";
import { RunError } from "../errors.ts";
import type { Reply } from "../reply.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what a header cannot hold
const BREAKS_HEADER = /[\x00-\x08\x0a-\x1f\x7f]/;
// A client that gets two of these picks one, or refuses the reply.
const SINGLE = /^(?:content-(?:type|disposition)|location)$/i;

const ENCODERS = new Map([
  ["set-cookie", withoutSemicolon],
  ["content-disposition", asParameter],
]);

type Headers = NonNullable<Reply["headers"]>;

export function compileHeaders(written: NonNullable<ApiResponse["headers"]>): Evaluator<Headers> {
  const entries = Object.entries(written).map(([name, value]) => {
    if (!HEADER_NAME.test(name)) throw new RunError(`apiResponse.headers: "${name}" is not a header name`);
    return { name, evaluate: compileValue(value, "value", leafCompiler(name)) };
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

/** Two headers have a syntax in which a value could add an attribute. */
function leafCompiler(name: string): typeof compileString {
  const encoderAfter = ENCODERS.get(name.toLowerCase());
  return (source, kind) => {
    if (!encoderAfter || !hasTemplate(source) || isWholeBlock(source)) return compileString(source, kind);
    return compileFormat(source, (literals) =>
      joining(
        literals,
        literals.slice(1).map((_, index) => encoderAfter(literals.slice(0, index + 1).join(""), index)),
      ),
    );
  };
}

function withoutSemicolon(_before: string, index: number): Encoder {
  return (value) => {
    const text = toText(value);
    if (!text.includes(";")) return text;
    throw new SpliceError("A value cannot put a ; into this header", {
      index,
      hint: "Encode it with urlencode(), or use raw() for attributes of your own.",
    });
  };
}

function asParameter(before: string, index: number): Encoder {
  const isQuoted = before.split('"').length % 2 === 0;
  return isQuoted ? (value) => toText(value).replace(/["\\]/g, "\\$&") : withoutSemicolon(before, index);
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
