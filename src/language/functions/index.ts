// The table of every function and method that an expression can call.
import { CONTEXT_FUNCTIONS } from "../context/functions.ts";
import type { Builtin } from "./builtin.ts";
import { COLLECTION_FUNCTIONS } from "./collections.ts";
import { CONVERSION_FUNCTIONS } from "./conversions.ts";
import { HASH_FUNCTIONS } from "./hashes.ts";
import { NUMBER_FUNCTIONS } from "./numbers.ts";
import { PREDICATE_FUNCTIONS } from "./predicates.ts";
import { STRING_FUNCTIONS } from "./strings.ts";
import { TABLE_FUNCTIONS } from "./tables.ts";
import { TIME_FUNCTIONS, TIME_METHODS } from "./times.ts";

const PURE = {
  ...COLLECTION_FUNCTIONS,
  ...STRING_FUNCTIONS,
  ...NUMBER_FUNCTIONS,
  ...CONVERSION_FUNCTIONS,
  ...HASH_FUNCTIONS,
  ...TABLE_FUNCTIONS,
  ...TIME_FUNCTIONS,
};

const METHOD_ALIASES = {
  startswith: "startsWith",
  endswith: "endsWith",
  includes: "contains",
  toLowerCase: "lower",
  toUpperCase: "upper",
};

export const FUNCTIONS: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({ ...PURE, ...CONTEXT_FUNCTIONS }),
);

/** What `x.name(...)` calls, with `x` as its first argument. */
export const METHODS: ReadonlyMap<string, Builtin> = new Map([
  ...Object.entries({ ...PURE, ...TIME_METHODS }),
  ...Object.entries(METHOD_ALIASES).map(([alias, name]) => [alias, FUNCTIONS.get(name) as Builtin] as const),
]);

export function functionNames(): string[] {
  return [...FUNCTIONS.keys(), ...Object.keys(PREDICATE_FUNCTIONS)];
}
