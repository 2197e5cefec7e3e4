// JSON Schemas for editors. They accept what the loader accepts: both dialects, templates, one value for a list.
import type { ActionTable } from "../plan/action-definition.ts";
import { actionSchema } from "./schema/actions.ts";
import type { Schema } from "./schema/builders.ts";
import { Config } from "./schema/config.ts";
import { Agency, Component, Workflow } from "./schema/manifests.ts";
import { ApiResponse, Resource } from "./schema/resource.ts";

type JsonSchema = Record<string, unknown>;

const ROOTS = {
  workflow: Workflow,
  resource: Resource,
  agency: Agency,
  component: Component,
  config: Config,
};

export type SchemaKind = keyof typeof ROOTS;
export const SCHEMA_KINDS = Object.keys(ROOTS) as SchemaKind[];

const EVALUATED = { type: "string", pattern: "\\{\\{|\\(", description: "An expression." };
const reference = (name: string): JsonSchema => ({ $ref: `#/definitions/${name}` });
const oneOrMany = (item: JsonSchema): JsonSchema => ({ anyOf: [{ type: "array", items: item }, item] });

export function editorSchema(kind: SchemaKind, actions: ActionTable): JsonSchema {
  const definitions: Record<string, JsonSchema> = {};
  const actionKeys = Object.fromEntries(actions.keys.map((key) => [key, reference(`${key}Action`)]));
  if (kind !== "agency" && kind !== "config") {
    for (const key of actions.keys)
      definitions[`${key}Action`] = convert(
        actionSchema(actions.get(key) as NonNullable<ReturnType<ActionTable["get"]>>),
        `#/definitions/${key}Action`,
      );
    definitions.step = {
      description: "An expression, or one action.",
      type: ["string", "object"],
      properties: {
        ...actionKeys,
        apiResponse: convert(ApiResponse as Schema, "#/definitions/step/properties/apiResponse"),
        name: {},
        description: {},
      },
      additionalProperties: false,
    };
    definitions.resource = convert(Resource as Schema, "#/definitions/resource", actionKeys);
  }
  definitions[kind] ??= convert(ROOTS[kind] as Schema, `#/definitions/${kind}`);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: `kdeps ${kind}`,
    allOf: [reference(kind)],
    definitions,
  };
}

/** `at` is the JSON pointer at which the result will stand. */
function convert(schema: Schema, at: string, more: JsonSchema = {}): JsonSchema {
  const { type, description, minimum, maximum } = schema;
  const about = description ? { description } : {};
  if (type === "object") return { ...about, ...objectOf(schema, at, more) };
  if (type === "array")
    return {
      ...about,
      anyOf: [
        { type: ["array", "null"], items: convert(schema.items as Schema, `${at}/anyOf/0/items`) },
        { $ref: `${at}/anyOf/0/items` },
        EVALUATED,
      ],
    };
  if (type === undefined) return about;
  if (schema.enum)
    return {
      ...about,
      anyOf: [
        { enum: schema.enum },
        { type: "string", pattern: `^(?:${schema.enum.map(inAnyCase).join("|")})$` },
        EVALUATED,
      ],
    };
  if (schema.format === "duration") return { ...about, type: ["string", "number"] };
  if (type === "string") return { ...about, type: ["string", "number", "boolean", "null"] };
  return {
    ...about,
    anyOf: [
      { type, minimum, maximum },
      { type: "string", pattern: type === "boolean" ? "^(?:true|false)$" : "^-?[0-9.]+$" },
      EVALUATED,
    ],
  };
}

function objectOf(schema: Schema, at: string, more: JsonSchema): JsonSchema {
  const { additionalProperties, moves = {}, withoutEffect, required = [] } = schema;
  const type = ["object", "null", ...(schema.shorthand || schema.isVerbatim ? ["string"] : [])];
  if (additionalProperties)
    return { type, additionalProperties: convert(additionalProperties, `${at}/additionalProperties`) };

  const properties: JsonSchema = { ...more };
  for (const [key, child] of Object.entries(schema.properties ?? {})) {
    const list =
      child.isReadApart && !child.type
        ? oneOrMany(reference(key === "resources" ? "resource" : "step"))
        : undefined;
    properties[key] = list
      ? { description: child.description, ...list }
      : convert(child, `${at}/properties/${key}`);
  }
  const same = Object.fromEntries(
    Object.keys(properties).map((key) => [key, { $ref: `${at}/properties/${key}` }]),
  );
  for (const [from, to] of Object.entries(moves)) {
    const [top = "", ...rest] = from.split(".");
    if (rest[0] === "*")
      properties[top] = {
        description: "The nested dialect's place for keys of this block.",
        type: ["object", "null"],
        properties: { ...same, resources: {} },
      };
    else properties[top] ??= { description: `An older spelling: ${from} is ${to}.` };
  }
  return {
    type,
    properties,
    patternProperties: { "^x-": {}, ...(withoutEffect && { [withoutEffect.source]: {} }) },
    additionalProperties: false,
    // In a block with older spellings, the nested dialect may have the key in another place.
    ...(Object.keys(moves).length === 0 && required.length > 0 && { required }),
  };
}

function inAnyCase(word: string): string {
  return word.replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`);
}
