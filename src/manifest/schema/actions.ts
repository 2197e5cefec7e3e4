// The schema of an action's block, from the description that the action gives of it.
import { Type } from "@sinclair/typebox";
import type { Field, Fields, KeyRules } from "../../language/fields.ts";
import type { ActionDefinition } from "../../plan/action-definition.ts";
import { Anything, Block, Dictionary, List, type Schema, Text } from "./builders.ts";

export function actionSchema(action: ActionDefinition): Schema {
  return blockOf(action.fields, action, action.description);
}

function blockOf(fields: Fields, { aliases, withoutEffect }: KeyRules, description: string): Schema {
  const entries = Object.entries(fields);
  return Block(Object.fromEntries(entries.map(([key, field]) => [key, schemaOf(field)])), {
    description,
    required: entries.flatMap(([key, field]) => (field.required ? key : [])),
    moves: aliases,
    withoutEffect,
    isVerbatim: true,
  }) as Schema;
}

function schemaOf(field: Field): Schema {
  const { description } = field;
  const verbatim = (schema: object): Schema => Type.Unsafe({ ...schema, description, isVerbatim: true });
  switch (field.type) {
    case "custom":
      return schemaOf(field.written);
    case "object":
      return blockOf(field.fields, field, description);
    case "list":
      return verbatim(List(schemaOf(field.of)));
    case "map":
      return verbatim(Dictionary(schemaOf(field.of), description));
    case "any":
      return verbatim(Anything(description));
    case "text":
    case "literal":
    case "content":
      return verbatim(Text(description));
    case "choice":
      return verbatim({ type: "string", enum: field.choices });
    case "duration":
      return verbatim({ type: "number", format: "duration" });
    case "integer":
      return verbatim({ type: "integer", minimum: field.min, maximum: field.max });
    default:
      return verbatim({ type: field.type });
  }
}
