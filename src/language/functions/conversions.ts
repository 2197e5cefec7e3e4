// The expression functions that convert between types and encodings.

import { ArgumentError, DeliberateFailure } from "../errors.ts";
import type { Scope } from "../scope.ts";
import { BASE64, textOrBytes } from "../values/bytes.ts";
import { toNumber } from "../values/convert.ts";
import { stringifyJson, tryParseJson } from "../values/json.ts";
import { forResponse } from "../values/result-view.ts";
import { asBytes, asText, toText } from "../values/text.ts";
import { fromBigInt, isNumeric, isTruthy, typeName, type Value } from "../values/values.ts";
import { type Builtins, contextual, MANY, pure, stringOf, wrongType } from "./builtin.ts";
import { textOfArgument } from "./content-text.ts";

function int(value: Value): Value {
  if (typeof value === "bigint") return value;
  if (isNumeric(value)) return Math.trunc(Number(value)) + 0;
  const text = asText(value) ?? wrongType("a number or a string", value);
  const digits = text.trim();
  if (!/^[+-]?\d{1,300}$/.test(digits))
    throw new ArgumentError("the text is not an integer", { faultyText: text });
  return fromBigInt(BigInt(digits));
}

function float(value: Value): number {
  const number = toNumber(value);
  if (number !== undefined) return number;
  const faultyText = asText(value);
  if (faultyText !== undefined) throw new ArgumentError("the text is not a number", { faultyText });
  return wrongType("a number or a string", value);
}

function fromBase64(value: Value): Value {
  const text = stringOf(value).replace(/[\r\n]/g, "");
  if (!BASE64.test(text) || text.length % 4 === 1) throw new ArgumentError("the text is not base64");
  return textOrBytes(Buffer.from(text, "base64"));
}

function decode(scope: Scope, content: Value, charset: Value = null): string {
  const text = textOfArgument(scope, content, charset, "decodeText(bytes, 'its-charset')");
  if (asBytes(content) && text.includes("\0")) throw new ArgumentError("the content is not text");
  return text;
}

function fromJson(value: Value): Value {
  // A model's reply counts as its text.
  const text = typeof value === "string" || asText(value) === undefined ? value : forResponse(value);
  return typeof text === "string" ? (tryParseJson(text) ?? null) : value;
}

/** Percent-encodes all but `A-Za-z0-9-_.~`. */
export function percentEncode(text: string): string {
  return encodeURIComponent(text.toWellFormed()).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

function fail(...parts: Value[]): never {
  throw new DeliberateFailure(parts.map(toText).join(": ") || "fail() was called");
}

const json = pure(1, 1, (value) => stringifyJson(value, { sortKeys: true }));

export const CONVERSION_FUNCTIONS: Builtins = {
  int: pure(1, 1, int),
  float: pure(1, 1, float),
  string: pure(1, 1, toText),
  bool: pure(1, 1, (value) => value !== "false" && isTruthy(value)),
  type: pure(1, 1, typeName),
  toBase64: pure(1, 1, (value) =>
    (asBytes(value)?.buffer ?? Buffer.from(stringOf(value))).toString("base64"),
  ),
  fromBase64: pure(1, 1, fromBase64),
  decodeText: contextual(1, 2, decode),
  json,
  toJSON: json,
  debug: pure(1, 1, (value) => stringifyJson(value, { sortKeys: true, indent: 2 })),
  fromJSON: pure(1, 1, fromJson),
  json_decode: pure(1, 1, fromJson),
  urlencode: contextual(1, 1, ({ run }, value) => {
    const encoded = percentEncode(toText(value)).replaceAll("%20", "+");
    run.urlEncoded.add(encoded);
    return encoded;
  }),
  default: pure(2, 2, (value, otherwise) => (value === null || value === "" ? otherwise : value)),
  ternary: pure(3, 3, (test, whenTrue, whenFalse) => (test === true ? whenTrue : whenFalse)),
  // `raw()` changes no value. The template compiler looks for it as a block's last step, and then leaves that block
  // unescaped.
  raw: pure(1, 1, (value) => value),
  fail: pure(0, MANY, fail),
};
