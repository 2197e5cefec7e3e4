// A reply's data: how `response` is evaluated, and the form in which it is sent.
import { compileValue } from "../language/expression/compile.ts";
import { hasTemplate } from "../language/expression/template-scanner.ts";
import type { Scope } from "../language/scope.ts";
import { MARKUP_TYPE } from "../language/splice/escape-html.ts";
import { compileFilled, type FilledTemplate } from "../language/splice/filled-template.ts";
import { isWholeBlock } from "../language/splice/splice.ts";
import { tryParseJson } from "../language/values/json.ts";
import { forResponse, viewOf, withView } from "../language/values/result-view.ts";
import { toText } from "../language/values/text.ts";
import type { Json, Value } from "../language/values/values.ts";
import { pack } from "../platform/bundle/packs.ts";

const formats = pack("language/splice/formats/formats");

const STARTS_LIKE_JSON = /^\s*[[{]/;
const GOES_IN_ENVELOPE = /^\s*application\/json/i;

/** A run's result. All but `data` and `success` come from the target's `apiResponse`. */
export interface Reply {
  success: boolean;
  /** As evaluated. `replyData` gives the form that goes into an envelope. */
  data: Value;
  statusCode?: number;
  /** The name that the workflow gave to its failure. */
  error?: { code: string; message: string };
  /** Checked: no name or value can break a header line. A list is one header for each element. */
  headers?: Record<string, string | string[]>;
  model?: string;
  backend?: string;
  /** True when the `apiResponse` itself set `model` or `backend`. */
  wantsMeta?: boolean;
  /** True when the run's latest `chat` ran out of tokens within its answer. */
  isCutOff?: boolean;
}

/** What a reply takes from the run's latest `chat`. */
export type LatestAnswer = Pick<Reply, "model" | "backend" | "isCutOff">;

const UNNAMED_FAILURE = { code: "RESOURCE_FAILED", message: "API response indicated failure" };

/** What a caller is told of a reply that is no success. */
export function failureOf({ error }: Reply): { code: string; message: string } {
  return { code: error?.code || UNNAMED_FAILURE.code, message: error?.message || UNNAMED_FAILURE.message };
}

/** The same for a log or a calling resource: the failure's name if it has one, and else the reply's data. */
export function describeFailure({ error, data }: Reply): string {
  return [error?.code, error?.message].filter(Boolean).join(": ") || toText(data);
}

/** A reply's `data` as it is sent: text that holds a JSON object or array is parsed, and other text stays text. */
export function replyData(data: Value): Value {
  if (typeof data === "string") return STARTS_LIKE_JSON.test(data) ? (tryParseJson(data) ?? data) : data;
  return viewOf(data)?.staysText ? toText(data) : data;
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
  return withView({ text }, { text: () => text, textInResponse: true, staysText: true });
}
