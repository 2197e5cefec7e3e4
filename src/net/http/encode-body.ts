// Turns a value into the body of a request or a reply, and makes the Content-Type's charset match it.
import { stringifyJson } from "../../language/values/json.ts";
import { asText, toText } from "../../language/values/text.ts";
import { isArray, isMap, type Value } from "../../language/values/values.ts";

const CHARSET = /(;\s*charset\s*=\s*)"?([^\s";]*)"?/i;
const NON_ASCII = /[\x80-\uffff]/;

/** A string is sent as it is. Any other value is JSON under a JSON type, and otherwise what a template would show. */
export function bodyText(value: Value, type: string): string {
  if (typeof value === "string") return value;
  if (/json/i.test(type)) return stringifyJson(value);
  if (!isArray(value) && !isMap(value)) return toText(value);
  // Plain text is how a workflow asks for JSON without the envelope, so there an action's result stays whole.
  return (/^\s*text\/plain/i.test(type) ? undefined : asText(value)) ?? stringifyJson(value);
}

/** Text goes out as UTF-8. A type that names another charset, as one copied from a download may, is corrected. */
export function withTrueCharset(type: string, text: string): string {
  const charset = CHARSET.exec(type)?.[2];
  if (charset === undefined || /^utf-?8$/i.test(charset)) return type;
  return NON_ASCII.test(text) || /^(?:utf|ucs)/i.test(charset) ? type.replace(CHARSET, "$1utf-8") : type;
}

/** As `withTrueCharset`, and names UTF-8 where a reader would otherwise take the text for Latin-1. */
export function withCharset(type: string, text: string): string {
  if (CHARSET.test(type)) return withTrueCharset(type, text);
  return /^\s*text\//i.test(type) && NON_ASCII.test(text) ? `${type}; charset=utf-8` : type;
}
