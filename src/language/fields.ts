// The vocabulary in which an action describes its block. The loader checks YAML against a
// description, and the engine turns it into a function that yields the typed, evaluated block.
import type { Scope } from "./scope.ts";
import type { Bytes, Json, JsonMap, Value } from "./values/values.ts";

/** How a YAML string is read. docs/reference/expressions.md has the table. */
export type StringKind = "statement" | "condition" | "value" | "input" | "text";

export type Shape =
  | { type: "literal" | "text" | "content" | "number" | "boolean" | "duration" }
  | { type: "integer"; min?: number; max?: number }
  | { type: "choice"; choices: readonly string[] }
  | { type: "any"; kind: "value" | "input" }
  | { type: "list" | "map"; of: Field }
  | ({ type: "object"; fields: Fields } & KeyRules)
  | { type: "custom"; written: Field; compile: CustomCompiler<unknown> };

export interface KeyRules {
  /** Older spellings, each mapped to its key. The loader renames them. */
  aliases?: Record<string, string>;
  /** Keys that are accepted without a warning and have no effect. */
  withoutEffect?: RegExp;
}

export interface CustomSite {
  /** The map that holds the field, as written. */
  block: JsonMap;
  /** Reports a load-time warning. `path` continues from the field. */
  warn(message: string, options?: { hint?: string; path?: readonly (string | number)[] }): void;
}

/** Throws an `ExpressionError` for text that cannot be used; the loader gives it a place. */
export type CustomCompiler<T> = (written: Json, site: CustomSite) => (scope: Scope) => T;

export type Field<T = unknown> = Shape & {
  description: string;
  required?: boolean;
  /** Compiles what the author wrote, in place of the shape's usual way. See `refined`. */
  refine?: CustomCompiler<unknown>;
  /** Never set: it only carries the evaluated type. */
  evaluated?: () => T;
};

export type Fields = Record<string, Field>;

type Output<F> = F extends { evaluated?: () => infer T } ? T : never;

/** An evaluated block. A key that is absent, or whose number, boolean, duration or choice is empty, is left out. */
export type Evaluated<S extends Fields> = {
  [K in keyof S as S[K] extends { required: true } ? K : never]: Output<S[K]>;
} & {
  [K in keyof S as S[K] extends { required: true } ? never : K]?: Output<S[K]>;
};

/** Text that is never evaluated. */
export const literal = (description = ""): Field<string> => ({ type: "literal", description });

/** A template, made text. */
export const text = (description = ""): Field<string> => ({ type: "text", description });

/** As `text`, but a lone `{{ }}` that yields bytes stays bytes. */
export const content = (description = ""): Field<string | Bytes> => ({ type: "content", description });

export const number = (description = ""): Field<number> => ({ type: "number", description });

export const integer = (description = "", range: { min?: number; max?: number } = {}): Field<number> => ({
  type: "integer",
  description,
  ...range,
});

export const boolean = (description = ""): Field<boolean> => ({ type: "boolean", description });

/** Evaluates to milliseconds. A bare number is seconds. */
export const duration = (description = ""): Field<number> => ({ type: "duration", description });

/** One of some words, in any case. Evaluates to the spelling given here. */
export const choice = <const C extends string>(choices: readonly C[], description = ""): Field<C> => ({
  type: "choice",
  choices,
  description,
});

/** Any value, deep-evaluated; a string that looks like an expression is one. */
export const value = (description = ""): Field<Value> => ({ type: "any", kind: "value", description });

/** Any value, deep-evaluated; a string without `{{` is text. */
export const input = (description = ""): Field<Value> => ({ type: "any", kind: "input", description });

/** A list. One value stands for a list of one; a lone `{{ }}` that yields an array supplies the whole list. */
export const list = <T>(of: Field<T>, description = ""): Field<T[]> => ({ type: "list", of, description });

/** A map with keys of the author's choosing. A lone `{{ }}` that yields a map supplies the whole of it. */
export const map = <T>(of: Field<T>, description = ""): Field<Record<string, T>> => ({
  type: "map",
  of,
  description,
});

export const object = <S extends Fields>(
  fields: S,
  description = "",
  rules: KeyRules = {},
): Field<Evaluated<S>> => ({ type: "object", fields, description, ...rules });

/** A field written as `written` but compiled by the action itself, such as code with values spliced in. */
export const custom = <T>(written: Field, compile: CustomCompiler<T>): Field<T> => ({
  type: "custom",
  written,
  compile,
  description: written.description,
});

/**
 * As `custom`, but the field still takes a value from `set()` or from a list that one `{{ }}` supplies. Such a value
 * is converted as `field` says, so the action must accept both types.
 */
export const refined = <T, U>(field: Field<T>, refine: CustomCompiler<U>): Field<T | U> => ({
  ...field,
  refine,
});

export const required = <T>(field: Field<T>): Field<T> & { required: true } => ({ ...field, required: true });
