// The named values that an operation takes, as JSON Schema: its entry's inputs, and the fields that its resources check.
import type { Value, ValueMap } from "../../language/values/values.ts";
import { convertInput } from "../../plan/input-values.ts";
import type { EntryInput, FieldRule } from "../../plan/plan.ts";
import type { Operation } from "./operation.ts";

export interface Field {
  schema: ValueMap;
  isRequired: boolean;
  /** Absent for one that only `validations` name. */
  input?: EntryInput;
  isHeader?: boolean;
}

const STRING_FORMATS: Partial<Record<string, ValueMap>> = {
  email: { format: "email" },
  url: { format: "uri" },
  uuid: { format: "uuid" },
  date: { anyOf: [{ format: "date" }, { format: "date-time" }] },
};

export function fieldsOf({ entry, alwaysRun }: Operation): Map<string, Field> {
  const fields = new Map<string, Field>();
  for (const input of entry?.inputs ?? [])
    fields.set(input.name, { schema: schemaOfInput(input), isRequired: input.required, input });

  for (const { validations: { required = [], rules = [], headers = [] } = {} } of alwaysRun) {
    const named = (name: string): Field => {
      const isHeader = headers.some((header) => header.toLowerCase() === name.toLowerCase());
      const field = fields.get(name) ?? { schema: {}, isRequired: false, isHeader };
      fields.set(name, field);
      return field;
    };
    for (const rule of rules) {
      const field = named(rule.field);
      // What the input itself declares stands.
      field.schema = { ...schemaOfRule(rule, field.input), ...field.schema };
    }
    for (const field of required.map(named)) {
      field.isRequired ||= field.input?.default === undefined;
      if (field.schema.type === "string") field.schema.minLength ||= 1;
    }
  }
  // Only the command line may set a path.
  return new Map([...fields].filter(([, { input }]) => input?.type !== "path"));
}

function schemaOfInput({ type, description, default: fallback, enum: written }: EntryInput): ValueMap {
  const choices = written && {
    enum: written.map((choice) => (type === "array" ? choice : asType(type, choice))),
  };
  return {
    type: type === "file" ? "string" : type,
    ...(type === "array" ? { items: choices ?? {} } : choices),
    ...(fallback !== undefined && { default: asType(type, fallback) }),
    ...(description && { description }),
  };
}

function schemaOfRule(rule: FieldRule, input: EntryInput | undefined): ValueMap {
  const { type, minLength, maxLength, pattern, min, max, minItems, maxItems } = rule;
  const format = STRING_FORMATS[type ?? ""];
  const jsonType = format ? "string" : (type as EntryInput["type"] | undefined);
  const keywords = {
    ...{ type: jsonType, ...format, minLength, maxLength, minimum: min, maximum: max, minItems, maxItems },
    pattern: pattern !== undefined && isJavaScriptPattern(pattern) ? pattern : undefined,
    enum: rule.enum?.length ? rule.enum.map((choice) => asType(input?.type ?? jsonType, choice)) : undefined,
  };
  return Object.fromEntries(Object.entries(keywords).filter(([, value]) => value !== undefined)) as ValueMap;
}

/** A rule's choices are compared as text, and a plan holds a large integer as text. A schema needs the typed value. */
function asType(type: EntryInput["type"] | undefined, value: Value): Value {
  return (type && convertInput(type, { value, isText: true })) ?? value;
}

/** Rules are RE2's, and JSON Schema's patterns JavaScript's. One that only RE2 can read is left out. */
function isJavaScriptPattern(pattern: string): boolean {
  try {
    new RegExp(pattern, "u");
    return true;
  } catch {
    return false;
  }
}
