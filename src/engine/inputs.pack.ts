// Converts and checks what a door was given for an entry's inputs, before any run starts.
import { toBoolean, toNumber } from "../language/values/convert.ts";
import { tryParseJson } from "../language/values/json.ts";
import { asArray } from "../language/values/members.ts";
import { forResponse } from "../language/values/result-view.ts";
import { asBytes, asText, toText } from "../language/values/text.ts";
import {
  Bytes,
  fromBigInt,
  isArray,
  isMap,
  isNumeric,
  setKey,
  type Value,
  type ValueMap,
} from "../language/values/values.ts";
import type { Entry, EntryInput } from "../plan/plan.ts";
import { RunError } from "./errors.ts";

export interface Given {
  value: Value;
  /** True where the caller could only send text, as in a query or a flag. Otherwise the type must be the declared one. */
  isText: boolean;
}

export interface InputOptions {
  /** Makes a `path` input absolute. Only the command line gives this; without it, such an input cannot be set. */
  resolvePath?(path: string): string;
}

const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
const JSON_TYPES = { file: "an upload or base64 text", path: "string" } as Record<string, string>;

/**
 * Every declared input, with nil for one that was left out and has no default. Throws a `RunError` with the code
 * `VALIDATION_ERROR`, whose `details.errors` has the `field`, `type` and `message` of each problem.
 */
export function checkInputs(
  { inputs }: Pick<Entry, "inputs">,
  find: (input: EntryInput) => Given | undefined,
  { resolvePath }: InputOptions = {},
): ValueMap {
  const checked: ValueMap = {};
  const errors: ValueMap[] = [];
  for (const input of inputs) {
    const { name, type, required } = input;
    const refuse = (kind: string, message: string): void =>
      void errors.push({ field: name, type: kind, message });
    const found = find(input);
    // A form's empty field is no number, list or path.
    const isAbsent =
      !found || found.value === null || (found.isText && found.value === "" && type !== "string");
    const given = isAbsent ? { value: input.default ?? null, isText: true } : found;
    const value = given.value === null ? null : convert(type, given);
    if (isAbsent && required) refuse("required", `field '${name}' is required`);
    else if (type === "path" && !isAbsent && !resolvePath)
      refuse("type", "only the command line may set a path");
    else if (value === undefined)
      refuse("type", `expected ${JSON_TYPES[type] ?? type}, got ${jsonType(given.value)}`);
    else if (value !== null && !isChoice(value, input))
      refuse("enum", `must be one of: [${input.enum?.map(toText).join(" ")}]`);
    else
      setKey(
        checked,
        name,
        type === "path" && resolvePath && value !== null ? resolvePath(toText(value)) : value,
      );
  }
  if (errors.length === 0) return checked;
  throw new RunError("Input validation failed", {
    code: "VALIDATION_ERROR",
    statusCode: 400,
    details: { errors },
  });
}

/** For an `agent:` call. A wrong input there is the workflow's fault and not its client's, so it is a plain failure. */
export function checkCallInputs(entry: Entry, params: ValueMap): ValueMap {
  const unknown = Object.keys(params).find((name) => !entry.inputs.some((input) => input.name === name));
  if (unknown !== undefined)
    throw new RunError(`The entry "${entry.name}" has no input ${JSON.stringify(unknown)}`);
  try {
    return checkInputs(entry, ({ name }) =>
      Object.hasOwn(params, name) ? { value: forResponse(params[name] as Value), isText: true } : undefined,
    );
  } catch (error) {
    throw new RunError(`Cannot call the entry "${entry.name}": ${problemsOf(error as RunError).join("; ")}`);
  }
}

/** Each problem of a `VALIDATION_ERROR` as a line. */
export function problemsOf({ details }: RunError): string[] {
  return (isArray(details?.errors) ? details.errors : [])
    .filter(isMap)
    .map(({ field, type, message = "" }) =>
      field === undefined || type === "required" ? toText(message) : `${toText(field)}: ${toText(message)}`,
    );
}

/** Undefined for a value that is not of the type. */
function convert(type: EntryInput["type"], { value, isText }: Given): Value | undefined {
  const text = isText && !asBytes(value) ? asText(value) : undefined;
  switch (type) {
    case "string":
    case "path":
      if (typeof value === "string") return value;
      return text ?? (isText && (isNumeric(value) || typeof value === "boolean") ? toText(value) : undefined);
    case "boolean":
      return typeof value === "boolean" ? value : isText ? toBoolean(value) : undefined;
    case "integer":
    case "number": {
      // An id beyond 2^53 keeps its digits.
      const isWhole = /^\s*[+-]?\d{1,300}\s*$/.test(text ?? "");
      const number = isNumeric(value)
        ? value
        : isWhole
          ? fromBigInt(BigInt(toText(value)))
          : toNumber(text ?? null);
      return type === "number" || Number.isInteger(Number(number)) ? number : undefined;
    }
    case "array": {
      const parsed = asArray(value) ?? (text === undefined ? undefined : tryParseJson(text));
      return isArray(parsed) ? parsed : text === undefined ? undefined : [text];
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

function isChoice(value: Value, { enum: choices }: EntryInput): boolean {
  const allowed = choices?.map((choice) => toText(choice));
  return (
    !allowed?.length || (isArray(value) ? value : [value]).every((each) => allowed.includes(toText(each)))
  );
}

function jsonType(value: Value): string {
  if (isArray(value)) return "array";
  if (value instanceof Bytes) return "bytes";
  return isNumeric(value) ? "number" : typeof value;
}
