// Checks that a JSON Schema is itself well formed. The validator does not: given `required: name`, it would look for
// the properties "n", "a", "m" and "e".
import type { Schema } from "@cfworker/json-schema";
import { isMap } from "../../language/values/values.ts";

const TYPES = ["object", "array", "string", "number", "integer", "boolean", "null"];

const isText = (value: unknown): value is string => typeof value === "string";
const isNumber = (value: unknown): boolean => typeof value === "number";

/** The keywords, what their value must be, and the test for that. */
const RULES: [RegExp, string, (value: unknown) => boolean][] = [
  [
    /^type$/,
    `one of ${TYPES.join(", ")}, in quotes for "null"`,
    (value) => [value].flat().every((type) => TYPES.includes(type as string)),
  ],
  [
    /^required$/,
    "a list of the object's property names",
    (value) => Array.isArray(value) && value.every(isText),
  ],
  [
    /^(?:enum|anyOf|oneOf|allOf|prefixItems)$/,
    "a list that is not empty",
    (value) => Array.isArray(value) && value.length > 0,
  ],
  [
    /^(?:properties|patternProperties|dependentSchemas|dependentRequired|\$defs|definitions)$/,
    "a map",
    isMap,
  ],
  [/^(?:minimum|maximum|multipleOf|(?:min|max)(?:Length|Items|Properties|Contains))$/, "a number", isNumber],
  [/^exclusiveM(?:in|ax)imum$/, "a number", (value) => isNumber(value) || typeof value === "boolean"],
  [/^(?:\$ref|format)$/, "text", isText],
  [/^pattern$/, "a regular expression", isPattern],
  [
    /^patternProperties$/,
    "a map whose keys are regular expressions",
    (value) => Object.keys(value as object).every(isPattern),
  ],
  [/^\$dynamicRef$/, "written as a $ref, since it is not supported", () => false],
];

const HOLDS_SEVERAL =
  /^(?:properties|patternProperties|dependentSchemas|\$defs|definitions|anyOf|oneOf|allOf|prefixItems)$/;
const HOLDS_ONE =
  /^(?:items|contains|not|if|then|else|propertyNames|(?:additional|unevaluated)(?:Items|Properties))$/;

/** Gives the schema and all those within it, or throws an error that names the place of the first fault. */
export function checkedSubschemas(schema: unknown, place: string): Schema[] {
  if (typeof schema === "boolean") return [];
  if (!isMap(schema)) throw new Error(`${place} must be a schema, such as {type: string}`);
  const inner = Object.entries(schema).flatMap(([keyword, value]) => {
    const here = `${place}/${keyword}`;
    const broken = RULES.find(([keywords, , holds]) => keywords.test(keyword) && !holds(value));
    if (broken)
      throw new Error(`${here} must be ${broken[1]}, but it is ${JSON.stringify(value).slice(0, 80)}`);
    if (HOLDS_SEVERAL.test(keyword) || (keyword === "items" && Array.isArray(value)))
      return Object.entries(value as object).flatMap(([key, each]) =>
        checkedSubschemas(each, `${here}/${key}`),
      );
    return HOLDS_ONE.test(keyword) ? checkedSubschemas(value, here) : [];
  });
  return [schema as Schema, ...inner];
}

function isPattern(value: unknown): boolean {
  try {
    return isText(value) && Boolean(new RegExp(value, "u"));
  } catch {
    return false;
  }
}
