import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";

const UNENFORCED =
  /^(?:pattern|patternProperties|propertyNames|minimum|maximum|exclusiveM\w+|multipleOf|uniqueItems|contains|allOf|not|if|dependent\w+)$/;
const ANY_OBJECT = { type: "object", additionalProperties: true };

/**
 * Rewrites a JSON Schema into the subset from which node-llama-cpp makes a grammar. Keywords outside that subset are
 * added to `unenforced`.
 */
export function grammarSchema(schema: Value | undefined, unenforced: Set<string>): ValueMap {
  if (!isMap(schema)) return ANY_OBJECT;
  const convert = (inner: Value | undefined): ValueMap => grammarSchema(inner, unenforced);
  const convertEach = (map: ValueMap): ValueMap =>
    Object.fromEntries(Object.entries(map).map(([key, inner]) => [key, convert(inner)]));
  for (const key of Object.keys(schema)) if (UNENFORCED.test(key)) unenforced.add(key);

  const {
    anyOf,
    oneOf = anyOf,
    definitions,
    $defs = definitions,
    $ref,
    properties,
    items,
    prefixItems,
    type,
    ...rest
  } = schema;
  const defined = isMap($defs) ? { $defs: convertEach($defs) } : {};
  if (typeof $ref === "string")
    return { ...defined, $ref: $ref.replace("#/definitions/", "#/$defs/") } as ValueMap;
  if (Array.isArray(oneOf)) return { ...defined, oneOf: oneOf.map(convert) } as ValueMap;
  if (Array.isArray(type))
    return { ...defined, oneOf: type.map((each) => convert({ ...schema, type: each })) } as ValueMap;

  const converted = { ...rest, ...defined } as ValueMap;
  if ("enum" in schema || "const" in schema) return converted;
  converted.type = type ?? (properties ? "object" : items ? "array" : "string");
  if (converted.type === "object" && isMap(properties)) converted.properties = convertEach(properties);
  if (isMap(rest.additionalProperties)) converted.additionalProperties = convert(rest.additionalProperties);
  else if (converted.type === "object" && !properties) converted.additionalProperties ??= true;
  if (isMap(items)) converted.items = convert(items);
  if (Array.isArray(prefixItems)) converted.prefixItems = prefixItems.map(convert);
  return converted;
}
