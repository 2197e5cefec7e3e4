// Puts an MCP server's names, schemas and results in a form that model providers accept.
import { createHash } from "node:crypto";
import type { CallToolResult } from "@modelcontextprotocol/client";
import { isArray, isMap, type Value, type ValueMap } from "../../../language/values/values.ts";

const LONGEST_NAME = 64;
const LONGEST_RESULT = 200_000;
const HOLDS_SCHEMAS = /^(?:items|prefixItems|additionalProperties|anyOf|oneOf|allOf)$/;
const HOLDS_NAMED_SCHEMAS = /^(?:properties|patternProperties|\$defs|definitions)$/;

/** MCP allows dots and 128 characters. Providers take 64 of `[\w-]`, and some want a letter or `_` first. */
export function offeredName(name: string): string {
  const plain = name.replace(/[^\w-]/g, "_").replace(/^(?![a-z_])/i, "_");
  if (plain.length <= LONGEST_NAME) return plain;
  const ending = `_${createHash("sha256").update(name).digest("hex").slice(0, 8)}`;
  return plain.slice(0, LONGEST_NAME - ending.length) + ending;
}

/**
 * Providers want a plain object at the top, so the properties of alternatives there are offered side by side. That
 * allows more than the server does, but the server checks each call, and its refusal goes back to the model.
 */
export function offeredSchema(schema: ValueMap): ValueMap {
  const {
    $schema: _dialect,
    not: _not,
    enum: _choices,
    anyOf,
    oneOf,
    allOf,
    ...rest
  } = withItems(schema) as ValueMap;
  const mapsIn = (...lists: (Value | undefined)[]): ValueMap[] =>
    lists.flatMap((list) => (isArray(list) ? list.filter(isMap) : []));
  const properties = [...mapsIn(anyOf, oneOf, allOf), rest].flatMap((part) =>
    isMap(part.properties) ? Object.entries(part.properties) : [],
  );
  const required = [rest, ...mapsIn(allOf)].flatMap((part) => (isArray(part.required) ? part.required : []));
  return {
    ...rest,
    type: "object",
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required: [...new Set(required)] }),
  };
}

/** OpenAI refuses an array that does not say what its items are. */
function withItems(schema: Value): Value {
  if (isArray(schema)) return schema.map(withItems);
  if (!isMap(schema)) return schema;
  const entries = Object.entries(schema).map(([key, value]) => {
    if (HOLDS_NAMED_SCHEMAS.test(key) && isMap(value))
      return [key, Object.fromEntries(Object.entries(value).map(([name, each]) => [name, withItems(each)]))];
    return [key, HOLDS_SCHEMAS.test(key) ? withItems(value) : value];
  });
  return { ...([schema.type].flat().includes("array") && { items: {} }), ...Object.fromEntries(entries) };
}

export function textOf({ content, structuredContent }: CallToolResult): string {
  if (content.length === 0 && structuredContent !== undefined) return JSON.stringify(structuredContent);
  return content
    .map((block, index) => {
      if (block.type === "text") return content[index - 1]?.type === "text" ? `\n${block.text}` : block.text;
      if (block.type === "resource_link") return `\n${block.uri}\n`;
      if (block.type === "resource" && "text" in block.resource) return `\n${block.resource.text}\n`;
      return `\n[${block.type} left out: only text is passed on]\n`;
    })
    .join("");
}

/** Providers refuse a message that is empty, or larger than the model's context. */
export function fitted(text: string): string {
  if (text.trim() === "") return "[the tool returned nothing]";
  if (text.length <= LONGEST_RESULT) return text;
  return `${text.slice(0, LONGEST_RESULT).toWellFormed()}\n[cut: these are the first ${LONGEST_RESULT} of ${text.length} characters]`;
}
