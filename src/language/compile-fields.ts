// Compiles an action's block, as described with fields.ts, into a function that evaluates its templates and converts
// each key to its type.
import { atKey, ExpressionError } from "./errors.ts";
import {
  compileContent,
  compileString,
  compileText,
  compileValue,
  type Evaluator,
} from "./expression/compile.ts";
import { hasTemplate } from "./expression/template-scanner.ts";
import type { CustomSite, Evaluated, Field, Fields } from "./fields.ts";
import { isWholeBlock } from "./splice/splice.ts";
import { toBoolean, toMilliseconds, toNumber } from "./values/convert.ts";
import { asArray } from "./values/members.ts";
import { asBytes, toText } from "./values/text.ts";
import { describeType, isMap, type Json, type JsonMap, setKey, type Value } from "./values/values.ts";

type Warn = CustomSite["warn"];

/** Throws an `ExpressionError`, with the path of the key, for what is wrong before anything is evaluated. */
export function compileFields<S extends Fields>(
  fields: S,
  block: JsonMap,
  warn: Warn = () => {},
): Evaluator<Evaluated<S>> {
  const entries = Object.entries(block).flatMap(([key, written]) => {
    const field = Object.hasOwn(fields, key) ? fields[key] : undefined;
    if (!field || (written === null && field.type !== "any")) return [];
    const site = { block, warn: within(key, warn) };
    return [[key, atKey(key, () => compileField(field, written, key, site))] as const];
  });
  return compileEntries(entries) as Evaluator<Evaluated<S>>;
}

function within(key: string | number, warn: Warn): Warn {
  return (message, options) => warn(message, { ...options, path: [key, ...(options?.path ?? [])] });
}

function compileEntries(
  entries: (readonly [string, Evaluator<unknown>])[],
): Evaluator<Record<string, unknown>> {
  return (scope) => {
    const result: Record<string, unknown> = {};
    for (const [key, evaluate] of entries) {
      const value = evaluate(scope);
      if (value !== undefined) setKey(result, key, value);
    }
    return result;
  };
}

function compileField(field: Field, written: Json, name: string, site: CustomSite): Evaluator<unknown> {
  const child = (of: Field, key: string | number, value: Json): Evaluator<unknown> =>
    atKey(key, () => compileField(of, value, name, { ...site, warn: within(key, site.warn) }));

  if (field.refine) return field.refine(written, site);
  if (field.type === "custom") return field.compile(written, site);
  if (field.type === "any") return compileValue(written, field.kind);
  if (field.type === "list" && Array.isArray(written)) {
    const elements = written.map((element, index) => child(field.of, index, element));
    return (scope) => elements.map((element) => element(scope));
  }
  if (field.type === "map" && isMap(written)) {
    return compileEntries(
      Object.entries(written).map(([key, value]) => [key, child(field.of, key, value as Json)]),
    );
  }
  if (field.type === "object" && isMap(written))
    return compileFields(field.fields, written as JsonMap, site.warn);
  if (field.type === "list" && !(typeof written === "string" && isWholeBlock(written))) {
    const only = compileField(field.of, written, name, site);
    return (scope) => [only(scope)];
  }
  if (typeof written !== "string" || field.type === "literal" || !hasTemplate(written)) {
    const constant = convert(field, written, name);
    return () => constant;
  }
  if (field.type === "text") return compileText(written);
  if (field.type === "content") return compileContent(written);
  const evaluate = compileString(written, "input");
  return (scope) => convert(field, evaluate(scope), name);
}

/** Gives an evaluated value its field's type. Nothing in it is evaluated again. */
export function convert(field: Field, value: Value, name: string): unknown {
  if (field.type === "any") return value;
  if (field.type === "text" || field.type === "literal") return toText(value);
  if (field.type === "content") return asBytes(value) ?? toText(value);
  if (value === null || value === "") return undefined;
  const converted = convertPresent(field, value, name);
  if (converted !== undefined) return converted;
  throw new ExpressionError(`${name} must be ${expectationOf(field)}, but it is ${describeValue(value)}`);
}

function convertPresent(field: Field, value: Value, name: string): unknown {
  switch (field.type) {
    case "number":
      return toNumber(value);
    case "integer": {
      const number = toNumber(value) ?? Number.NaN;
      const { min = Number.MIN_SAFE_INTEGER, max = Number.MAX_SAFE_INTEGER } = field;
      return Number.isInteger(number) && number >= min && number <= max ? number : undefined;
    }
    case "boolean":
      return toBoolean(value);
    case "duration":
      return toMilliseconds(value);
    case "choice":
      return field.choices.find((choice) => choice.toLowerCase() === toText(value).trim().toLowerCase());
    case "list":
      return (asArray(value) ?? [value]).map((element) => convert(field.of, element, name));
    case "map":
      if (!isMap(value)) return undefined;
      return Object.fromEntries(
        Object.entries(value).map(([key, each]) => [key, convert(field.of, each, name)]),
      );
    case "object":
      if (!isMap(value)) return undefined;
      return Object.fromEntries(
        Object.entries(field.fields).flatMap(([key, of]) => {
          if (Object.hasOwn(value, key)) return [[key, convert(of, value[key] as Value, key)]];
          if (of.required) throw new ExpressionError(`${name} needs the key "${key}"`);
          return [];
        }),
      );
    default:
      throw new ExpressionError(`${name} must be written out, and cannot come from one {{ }}`);
  }
}

/** What a field takes, in words that can follow "must be". */
export function expectationOf(field: Field): string {
  switch (field.type) {
    case "integer":
      if (field.min === undefined) return "a whole number";
      return `a whole number ${field.max === undefined ? `of at least ${field.min}` : `from ${field.min} to ${field.max}`}`;
    case "boolean":
      return "true or false";
    case "duration":
      return "a duration such as 500ms, 30s or 1m30s";
    case "choice":
      return `one of ${field.choices.join(", ")}`;
    case "number":
    case "list":
    case "map":
      return `a ${field.type}`;
    case "object":
      return "a map";
    case "custom":
      return expectationOf(field.written);
    default:
      return "text";
  }
}

function describeValue(value: Value): string {
  const isShort = typeof value !== "object" && String(value).length <= 40;
  return isShort ? JSON.stringify(String(value)) : describeType(value);
}
