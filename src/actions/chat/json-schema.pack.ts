// Checks a model's answer against a block's `jsonSchema`.
import { dereference, type OutputUnit, type Schema, type SchemaDraft, validate } from "@cfworker/json-schema";
import { stringifyJson } from "../../language/values/json.ts";
import { isArray, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { checkedSubschemas } from "./schema-keywords.ts";

export interface AnswerSchema {
  /** Whether a value is an object or an array, as the schema wants, whatever it holds. */
  hasItsType(value: Value): boolean;
  /** Each names a place in the value and what is wrong there. Empty if it matches. */
  problemsWith(value: Value): string[];
}

const MOST_PROBLEMS = 8;
const LONGEST_PROBLEM = 300;
/** A schema with none of these says nothing of the answer's type, and JSON mode then means an object. */
const SAYS_TYPE = ["type", "$ref", "enum", "const", "anyOf", "oneOf", "allOf", "items", "prefixItems"];

/** Throws a `UserError` for a schema that is broken. */
export function compileSchema(written: ValueMap): AnswerSchema {
  // A copy, since the validator writes into it.
  const schema = asPlainJson(written) as Schema;
  if (!SAYS_TYPE.some((keyword) => keyword in schema)) schema.type = "object";
  const lookup = blamingSchema(() => prepare(schema));
  const draft = draftOf(schema);
  const wantsArray = [schema.type].flat().includes("array");
  return {
    hasItsType: (value) => (wantsArray ? isArray(value) : isMap(value)),
    problemsWith: (value) =>
      describe(blamingSchema(() => validate(asPlainJson(value), schema, draft, lookup, false)).errors),
  };
}

/** Gives the schemas that a `$ref` can name. */
function prepare(schema: Schema): ReturnType<typeof dereference> {
  const parts = checkedSubschemas(schema, "#");
  const lookup = dereference(schema);
  for (const part of parts) {
    if (part.$ref !== undefined && lookup[part.__absolute_ref__ ?? part.$ref] === undefined)
      throw new Error(`the $ref ${JSON.stringify(part.$ref)} names nothing within the schema`);
    // These two are how OpenAPI 3.0 and draft 4 write it, and the validator would misread them.
    if (part.nullable === true && part.type) part.type = [part.type, "null" as const].flat();
    for (const [flag, bound] of [
      ["exclusiveMinimum", "minimum"],
      ["exclusiveMaximum", "maximum"],
    ] as const) {
      if (typeof part[flag] === "boolean") part[flag] = part[flag] ? part[bound] : undefined;
    }
  }
  return lookup;
}

/** Up to draft 7, the keywords beside a `$ref` do not count. */
function draftOf({ $schema }: Schema): SchemaDraft {
  return /draft-0\d/.test(String($schema)) ? "7" : "2020-12";
}

function blamingSchema<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    const reason = error instanceof RangeError ? "a $ref leads back to itself without end" : messageOf(error);
    throw new UserError(`jsonSchema cannot be used: ${reason}`, { cause: error });
  }
}

/** The validator knows only JSON's own types, and not our large integers and decimals. */
function asPlainJson(value: Value): unknown {
  return JSON.parse(stringifyJson(value));
}

/** The validator also reports each level above a fault, with words such as "does not match schema". Those go. */
function describe(errors: OutputUnit[]): string[] {
  const faults = errors.filter(({ keyword, keywordLocation }, index) => {
    const isExplainedByNext = errors[index + 1]?.keywordLocation.startsWith(`${keywordLocation}/`);
    return keyword === "anyOf" || keyword === "oneOf" || !isExplainedByNext;
  });
  const lines = faults.map(({ instanceLocation, keyword, error }) => {
    const reason = keyword === "false" ? "It is not allowed." : error.replace(/^Instance/, "The value");
    return `at $${decodeURI(instanceLocation.slice(1)).replaceAll("/", ".")}: ${reason}`.slice(
      0,
      LONGEST_PROBLEM,
    );
  });
  return [...new Set(lines)].slice(0, MOST_PROBLEMS);
}
