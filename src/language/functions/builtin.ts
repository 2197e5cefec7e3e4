// How a function is declared, and how it reads its arguments.

import { ArgumentError } from "../errors.ts";
import type { Frame } from "../expression/frame.ts";
import type { Scope } from "../scope.ts";
import { toNumber } from "../values/convert.ts";
import { asArray } from "../values/members.ts";
import { asText } from "../values/text.ts";
import { describeType, isMap, type Value, type ValueMap } from "../values/values.ts";

export interface Builtin {
  least: number;
  most: number;
  call(frame: Frame, ...args: Value[]): Value;
}

export type Builtins = Record<string, Builtin>;

export const MANY = Number.POSITIVE_INFINITY;

export function pure(least: number, most: number, call: (...args: Value[]) => Value): Builtin {
  return { least, most, call: (_frame, ...args) => call(...args) };
}

export function contextual(
  least: number,
  most: number,
  call: (scope: Scope, ...args: Value[]) => Value,
): Builtin {
  return { least, most, call: ({ scope }, ...args) => call(scope, ...args) };
}

/** A function of one name, which gives nil where `read` finds nothing. */
export function byName(read: (scope: Scope, name: string) => Value | undefined): Builtin {
  return contextual(1, 1, (scope, name) => read(scope, stringOf(name)) ?? null);
}

export function wrongType(wanted: string, value: Value): never {
  throw new ArgumentError(`expected ${wanted}, but got ${describeType(value)}`);
}

export function stringOf(value: Value): string {
  return asText(value) ?? wrongType("a string", value);
}

export function numberOf(value: Value): number {
  return toNumber(value) ?? wrongType("a number", value);
}

export function integerOf(value: Value): number {
  const number = toNumber(value);
  return number !== undefined && Number.isInteger(number) ? number : wrongType("an integer", value);
}

export function countOf(value: Value): number {
  const count = integerOf(value);
  if (count < 0) throw new ArgumentError("the count cannot be negative");
  return count;
}

export function arrayOf(value: Value): readonly Value[] {
  return asArray(value) ?? wrongType("an array", value);
}

export function mapOf(value: Value): ValueMap {
  return isMap(value) ? value : wrongType("a map", value);
}
