// TypeBox schemas, with the few annotations that reading a manifest needs beyond JSON Schema.
import {
  type Static,
  type TArray,
  type TProperties,
  type TSchema,
  type TUnsafe,
  Type,
} from "@sinclair/typebox";
import type { StringKind } from "../../language/fields.ts";
import type { Json } from "../../language/values/values.ts";

export interface BlockRules {
  description?: string;
  required?: readonly string[];
  /** Older spellings: each dotted path, with the one that replaces it. `a.*` is every key of `a`. */
  moves?: Readonly<Record<string, string>>;
  /** Keys that are accepted without a warning, and dropped. */
  withoutEffect?: RegExp;
  /** Keys that stop the load, each with what to do instead. */
  refused?: Readonly<Record<string, string>>;
}

/** A schema as the reader sees it. */
export interface Schema extends TSchema, BlockRules {
  type?: "string" | "integer" | "number" | "boolean" | "array" | "object";
  format?: "duration" | "regex";
  /** Strings in it are code of this kind, and are checked as such. */
  evaluates?: StringKind;
  /** A fault in that code only warns, because the text is then used as it is. */
  isForgiving?: boolean;
  /** It stays as written, templates included, for whoever uses it to check. */
  isVerbatim?: boolean;
  /** Another reader takes it from the node. `items` or `properties` then only describe it to editors. */
  isReadApart?: boolean;
  enum?: readonly string[];
  minimum?: number;
  maximum?: number;
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema;
  /** A value that is no map only warns, because projects had such a key before it meant anything. */
  ignoresScalar?: boolean;
  /** In a list of maps: a plain string stands for a map with this one key. */
  shorthand?: string;
}

type Notes = Omit<Partial<Schema>, "static" | "params">;

export const Text = (description: string, notes: Notes = {}) => Type.String({ description, ...notes });

export const Code = (evaluates: StringKind, description: string, notes: Notes = {}) =>
  Text(description, { evaluates, ...notes });

export const Whole = (description: string, minimum = 0, maximum?: number) =>
  Type.Integer({ description, minimum, ...(maximum !== undefined && { maximum }) });

export const Port = (description: string) => Whole(description, 1, 65535);

export const Real = (description: string) => Type.Number({ description });

export const Flag = (description: string) => Type.Boolean({ description });

/** Written as a duration or in seconds, and read as milliseconds. */
export const Milliseconds = (description: string) => Type.Number({ description, format: "duration" });

/** One of some words, in any case. */
export const Choice = <const C extends string>(choices: readonly C[], description: string): TUnsafe<C> =>
  Type.Unsafe<C>({ type: "string", enum: choices, description });

export const Anything = (description: string, notes: Notes = {}): TUnsafe<Json> =>
  Type.Unsafe<Json>({ description, ...notes });

/** One value stands for a list of one. */
export const List = <T extends TSchema>(items: T, description: string = items.description ?? ""): TArray<T> =>
  Type.Array(items, { description });

export const Dictionary = <T extends TSchema>(
  values: T,
  description: string,
): TUnsafe<Record<string, Static<T>>> =>
  Type.Unsafe({ type: "object", additionalProperties: values, description });

/** Every key is optional to the type, since one that has an error is left out; `required` is checked on reading. */
export function Block<P extends TProperties>(properties: P, rules: BlockRules & Notes = {}) {
  return Object.assign(Type.Partial(Type.Object(properties)), rules as object);
}
