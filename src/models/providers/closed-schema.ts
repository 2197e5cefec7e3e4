// OpenAI and Anthropic enforce only a schema whose objects list all their properties.
import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";

/** With these, forbidding further properties could forbid an answer that the author's schema needs. */
const OPEN_ENDED =
  /^(?:patternProperties|propertyNames|minProperties|allOf|oneOf|not|if|dependent\w+|prefixItems)$/;
const SAYS_WHAT_IT_IS = ["type", "enum", "const", "anyOf", "$ref"];

/**
 * The schema with `additionalProperties: false` on each object. Undefined if that would change what it asks for, as
 * with an object of any keys. With `allRequired`, also if a property is optional: the model would have to invent it.
 */
export function closedSchema(
  root: ValueMap,
  { allRequired }: { allRequired: boolean },
): ValueMap | undefined {
  let isClosable = true;
  const closeEach = (map: ValueMap): ValueMap =>
    Object.fromEntries(Object.entries(map).map(([key, inner]) => [key, close(inner)]));

  function close(schema: Value | undefined): ValueMap {
    const closed: ValueMap = isMap(schema) ? { ...schema } : {};
    const { properties, required, items, anyOf, enum: choices } = closed;
    if (isMap(properties)) closed.type ??= "object";
    if (Array.isArray(choices) && choices.every((each) => typeof each === "string")) closed.type ??= "string";
    const types = [closed.type].flat();
    if (
      Object.keys(closed).some((key) => OPEN_ENDED.test(key)) ||
      !SAYS_WHAT_IT_IS.some((key) => key in closed)
    )
      isClosable = false;
    if (types.includes("object")) {
      const names = Object.keys(isMap(properties) ? properties : {});
      const needed = Array.isArray(required) ? required.map(String) : [];
      const hasOptional = names.some((name) => !needed.includes(name));
      const hasUnlisted = names.length === 0 || needed.some((name) => !names.includes(name));
      if (closed.additionalProperties || hasUnlisted || (allRequired && hasOptional)) isClosable = false;
      closed.additionalProperties = false;
    }
    if (types.includes("array")) closed.items = close(items);
    if (Array.isArray(anyOf)) closed.anyOf = anyOf.map(close);
    for (const key of ["properties", "$defs", "definitions"]) {
      const inner = closed[key];
      if (isMap(inner)) closed[key] = closeEach(inner);
    }
    return closed;
  }

  const closed = close(root);
  return isClosable && closed.type === "object" ? closed : undefined;
}
