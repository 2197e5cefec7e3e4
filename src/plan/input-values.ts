// Converts a value to the type of an entry's input. It is used for declared defaults and for callers' values.
import { BASE64 } from "../language/values/bytes.ts";
import { toBoolean, toNumber } from "../language/values/convert.ts";
import { tryParseJson } from "../language/values/json.ts";
import { asArray } from "../language/values/members.ts";
import { asBytes, asText, toText } from "../language/values/text.ts";
import {
  Bytes,
  canonicalDigits,
  fromBigInt,
  isArray,
  isMap,
  isNumeric,
  type Numeric,
  type Value,
} from "../language/values/values.ts";
import type { EntryInput } from "./plan.ts";

export interface Given {
  value: Value;
  /** True where the caller could only send text, as in a query or a flag. Otherwise the type must be the declared one. */
  isText: boolean;
}

const WHOLE_NUMBER = /^\s*[+-]?\d{1,300}\s*$/;

/** Undefined for a value that is not of the type. */
export function convertInput(type: EntryInput["type"], { value, isText }: Given): Value | undefined {
  const text = isText ? textOf(value) : undefined;
  switch (type) {
    case "string":
    case "path":
      return typeof value === "string" ? value : text;
    case "boolean":
      if (typeof value === "boolean") return value;
      return text?.trim() ? toBoolean(text) : undefined;
    case "number":
      return numberOf(value, text);
    case "integer": {
      const number = numberOf(value, text);
      return number === undefined || canonicalDigits(number).includes(".") ? undefined : number;
    }
    case "array": {
      const parsed = asArray(value) ?? (text === undefined ? undefined : tryParseJson(text));
      if (isArray(parsed)) return parsed;
      return text === undefined ? undefined : [isNumeric(value) || typeof value === "boolean" ? value : text];
    }
    case "object": {
      const parsed = text === undefined ? value : tryParseJson(text);
      return isMap(parsed) ? parsed : undefined;
    }
    case "file":
      // In JSON, bytes are base64. Anywhere else, text is the content itself.
      if (text !== undefined) return new Bytes(Buffer.from(text));
      if (typeof value !== "string") return asBytes(value);
      return BASE64.test(value) && value.length % 4 === 0
        ? new Bytes(Buffer.from(value, "base64"))
        : undefined;
  }
}

/**
 * The value as the input's `enum` writes it, or undefined if it is not listed there. The elements of an array have no
 * declared type, so this is what makes the `1` of a query the same number as that of a JSON body.
 */
export function asChoice(value: Value, { enum: choices }: Pick<EntryInput, "enum">): Value | undefined {
  if (!choices) return value;
  const find = (each: Value): Value | undefined => choices.find((choice) => toText(choice) === toText(each));
  if (!isArray(value)) return find(value) === undefined ? undefined : value;
  const chosen = value.map(find);
  return chosen.every((each) => each !== undefined) ? chosen : undefined;
}

function textOf(value: Value): string | undefined {
  if (isNumeric(value) || typeof value === "boolean") return toText(value);
  return asBytes(value) ? undefined : asText(value);
}

function numberOf(value: Value, text: string | undefined): Numeric | undefined {
  if (isNumeric(value)) return value;
  if (text === undefined) return undefined;
  // An id beyond 2^53 keeps its digits.
  return WHOLE_NUMBER.test(text) ? fromBigInt(BigInt(text)) : toNumber(text);
}
