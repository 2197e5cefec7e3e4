// A reply's data: how `response` is evaluated, and the form in which it is sent.
import { compileValue } from "../language/expression/compile.ts";
import { hasTemplate } from "../language/expression/template-scanner.ts";
import type { Scope } from "../language/scope.ts";
import { compileFilled, type FilledTemplate } from "../language/splice/filled-template.ts";
import { MARKUP_TYPE } from "../language/splice/markup.ts";
import { isWholeBlock } from "../language/splice/splice.ts";
import { tryParseJson } from "../language/values/json.ts";
import { forResponse, withView } from "../language/values/result-view.ts";
import { toText } from "../language/values/text.ts";
import type { Json, Value } from "../language/values/values.ts";
import { pack } from "../platform/bundle/packs.ts";

const formats = pack("language/splice/formats/formats");

const STARTS_LIKE_JSON = /^\s*[[{]/;
const GOES_IN_ENVELOPE = /^\s*application\/json/i;

/** Results that stand for a text which `replyData` must not parse. */
const plainTexts = new WeakSet<object>();

/** A reply's `data` as it is sent: text that holds a JSON object or array is parsed, and other text stays text. */
export function replyData(data: Value): Value {
  if (typeof data === "string") return STARTS_LIKE_JSON.test(data) ? (tryParseJson(data) ?? data) : data;
  return plainTexts.has(data as object) ? toText(data) : data;
}

/** Within the author's own text, each value is escaped for the reply's type. A lone block is the reply itself. */
export function compileReplyData(written: Json): (scope: Scope, contentType: string | undefined) => Value {
  const evaluate = compileValue(written, "value");
  const asItIs = (scope: Scope): Value => forResponse(evaluate(scope));
  if (typeof written !== "string" || !hasTemplate(written) || isWholeBlock(written)) return asItIs;
  const fill = compileFilled(written);
  const mayBeJson = STARTS_LIKE_JSON.test(written);
  return (scope, contentType) => {
    if (contentType === undefined || GOES_IN_ENVELOPE.test(contentType))
      return mayBeJson ? forEnvelope(fill(scope)) : asItIs(scope);
    const filled = fill(scope);
    if (filled.hasOwnText || MARKUP_TYPE.test(contentType))
      return filled.bytes ?? filled.write(formats().formatOfType(contentType));
    return filled.bytes ?? filled.text;
  };
}

function forEnvelope(filled: FilledTemplate): Value {
  if (!filled.hasOwnText) return filled.bytes ?? filled.text;
  const isBracketed = STARTS_LIKE_JSON.test(filled.parts.literals[0] as string);
  const json = isBracketed ? filled.write(formats().onlyJsonFormat) : "";
  if (json !== "") return json;
  const { text } = filled;
  if (typeof replyData(text) === "string") return text;
  // The author wrote a sentence, and only its values make it look like JSON.
  const result = withView({ text }, { text: () => text, textInResponse: true });
  plainTexts.add(result);
  return result;
}
