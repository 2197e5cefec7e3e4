// `validations.required` and the field rules, tested against a request.

import { bodyField, entryInput, header, urlParameter } from "../../language/context/request.ts";
import { compileRegex } from "../../language/expression/regex.ts";
import type { Scope } from "../../language/scope.ts";
import { countCodePoints } from "../../language/values/code-points.ts";
import { toBoolean, toNumber } from "../../language/values/convert.ts";
import { toText } from "../../language/values/text.ts";
import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import type { FieldRule } from "../../plan/plan.ts";

interface Field {
  value: Value;
  /** From a query, form, path or header, where a number or a boolean can only be text. */
  isText: boolean;
  isHeader?: boolean;
}

type Failure = [type: string, message: string];

const ATOM = "[\\p{L}\\p{N}!#$%&'*+/=?^_`{|}~-]+";
const DOT_ATOM = `${ATOM}(?:\\.${ATOM})*`;
const ADDRESS = `(?:${DOT_ATOM}|"(?:[^"\\\\\\r\\n]|\\\\.)+")@(?:${DOT_ATOM}|\\[[\\w.:]+\\])`;
const LONGEST_EMAIL = 998;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DATE = /^(\d{4}-\d\d-\d\d)(?:T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?(?:Z|[+-]\d\d:[0-5]\d))?$/i;
let email: RegExp | undefined;

export function compileFieldRules(required: string[], rules: FieldRule[]): (scope: Scope) => ValueMap[] {
  const compiled = rules.map((rule) => ({
    rule,
    pattern: rule.pattern === undefined ? undefined : compileRegex(rule.pattern),
  }));
  return (scope) => {
    const errors: ValueMap[] = required
      .filter((name) => isEmpty(findField(name, scope)?.value ?? null))
      .map((name) => ({ field: name, type: "required", message: `field '${name}' is required` }));
    for (const { rule, pattern } of compiled) {
      const field = findField(rule.field, scope);
      const failure = field && firstFailure(rule, field, pattern);
      if (!failure) continue;
      const error: ValueMap = { field: rule.field, type: failure[0], message: rule.message ?? failure[1] };
      // A header may be a credential that a proxy added, so it is never sent back.
      if (field.value !== null && !field.isHeader) error.value = field.value;
      errors.push(error);
    }
    return errors;
  };
}

// The order is that of `get()`, so that the value that is checked is the one that the workflow then reads.
function findField(name: string, scope: Scope): Field | undefined {
  const input = entryInput(scope, name);
  if (input !== undefined) return input === null ? undefined : { value: input, isText: false };
  const inUrl = urlParameter(scope, name);
  if (inUrl !== undefined) return { value: inUrl, isText: true };
  const inBody = bodyField(scope, name);
  if (inBody !== undefined) return { value: inBody, isText: scope.run.request?.bodyIsForm === true };
  const inHeader = header(scope, name);
  return inHeader === undefined ? undefined : { value: inHeader, isText: true, isHeader: true };
}

function isEmpty(value: Value): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return value === null || value === "" || (isMap(value) && Object.keys(value).length === 0);
}

function firstFailure(
  rule: FieldRule,
  field: Field,
  pattern?: { test(text: string): boolean },
): Failure | undefined {
  const { value } = field;
  const wrongType = rule.type && typeProblem(rule.type, field);
  if (wrongType) return ["type", wrongType];

  const { minLength, maxLength, min, max, minItems, maxItems } = rule;
  if (typeof value === "string") {
    const length = minLength === undefined && maxLength === undefined ? 0 : countCodePoints(value);
    if (minLength !== undefined && length < minLength)
      return ["minLength", `must be at least ${minLength} characters`];
    if (maxLength !== undefined && length > maxLength)
      return ["maxLength", `must be at most ${maxLength} characters`];
    if (pattern && !pattern.test(value)) return ["pattern", "does not match required pattern"];
  }
  const choices = rule.enum?.map((choice) => toText(choice));
  if (choices?.length && !choices.includes(toText(value)))
    return ["enum", `must be one of: [${choices.join(" ")}]`];

  const number = numberOf(field);
  if (number !== undefined && min !== undefined && number < min) return ["min", `must be at least ${min}`];
  if (number !== undefined && max !== undefined && number > max) return ["max", `must be at most ${max}`];
  if (!Array.isArray(value)) return undefined;
  if (minItems !== undefined && value.length < minItems)
    return ["minItems", `must have at least ${minItems} items`];
  if (maxItems !== undefined && value.length > maxItems)
    return ["maxItems", `must have at most ${maxItems} items`];
  return undefined;
}

function numberOf({ value, isText }: Field): number | undefined {
  return isText || jsonType(value) === "number" ? toNumber(value) : undefined;
}

function typeProblem(type: NonNullable<FieldRule["type"]>, field: Field): string | undefined {
  const { value, isText } = field;
  const actual = jsonType(value);
  const unless = (fits: boolean, expected: string = type): string | undefined =>
    fits ? undefined : `expected ${expected}, got ${actual}`;

  if (type === "integer") return unless(Number.isInteger(numberOf(field)));
  if (type === "number") return unless(numberOf(field) !== undefined);
  if (type === "boolean" && isText) return unless(value !== "" && toBoolean(value) !== undefined);
  if (type === "boolean" || type === "string" || type === "array" || type === "object")
    return unless(actual === type);
  if (typeof value !== "string") return unless(false, "string");
  if (type === "url") return urlProblem(value);
  if (type === "uuid") return UUID.test(value) ? undefined : "invalid UUID format";
  if (type === "email") return isEmail(value) ? undefined : "invalid email format";
  const date = DATE.exec(value)?.[1];
  return date && isCalendarDate(date) ? undefined : "invalid date format (expected RFC3339 or YYYY-MM-DD)";
}

function jsonType(value: Value): string {
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  if (isMap(value)) return "object";
  if (typeof value === "string" || typeof value === "boolean") return typeof value;
  return toNumber(value) === undefined ? "string" : "number";
}

function isEmail(text: string): boolean {
  // Unicode classes are slow to compile, so this waits for its first use.
  email ??= new RegExp(`^(?:${ADDRESS}|(?:"[^"\\r\\n]*" ?|[^<>@,;"\\r\\n]*)<${ADDRESS}>)$`, "u");
  return text.length <= LONGEST_EMAIL && email.test(text);
}

function urlProblem(text: string): string | undefined {
  const rest = /^https?:\/\/(.*)$/is.exec(text)?.[1];
  if (rest === undefined) return "URL must start with http:// or https://";
  if (/^(?:[/?#:\\]|$)/.test(rest)) return "URL must have a valid host";
  return URL.canParse(text) && !/[\t\r\n]/.test(text) ? undefined : "invalid URL format";
}

/** Whether a `YYYY-MM-DD` names a real day. JavaScript would take 30 February for a day in March. */
export function isCalendarDate(date: string): boolean {
  return new Date(`${date}T00:00:00Z`).toJSON()?.startsWith(date) ?? false;
}
