// The values that expressions work with: JSON's types, and big integers, decimals, bytes, times and durations.
import { ExpressionError } from "../errors.ts";
import { checkValueDepth } from "../limits.ts";
import { Bytes } from "./bytes.ts";
import { Duration } from "./duration.ts";
import { Time, Zone } from "./time.ts";

export { Bytes, Duration, Time, Zone };

export type Json = null | boolean | number | string | Json[] | JsonMap;

export interface JsonMap {
  [key: string]: Json;
}

/** All that an expression can hold. A bigint is an integer beyond 2^53. Values are never modified. */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | readonly Value[]
  | ValueMap
  | Bytes
  | Decimal
  | Time
  | Duration
  | Zone;

/** A plain object. Use `getKey` and `setKey` for any key that comes from outside. */
export interface ValueMap {
  [key: string]: Value;
}

export type Numeric = number | bigint | Decimal;

/** A decimal number whose digits reach text and JSON unchanged. Arithmetic reads it as a double. */
export class Decimal {
  readonly digits: string;

  constructor(digits: string) {
    if (!/^-?(?:0|[1-9]\d*)(?:\.\d+)?$/.test(digits)) {
      throw new ExpressionError(`${JSON.stringify(digits)} is not a decimal number`);
    }
    this.digits = digits;
  }

  toString(): string {
    return this.digits;
  }
}

export function isMap(value: unknown): value is ValueMap {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** `Array.isArray`, which does not narrow to a read-only array. */
export const isArray = Array.isArray as (value: unknown) => value is readonly Value[];

export function isNumeric(value: Value): value is Numeric {
  return typeof value === "number" || typeof value === "bigint" || value instanceof Decimal;
}

/** An integer as a number where that is exact, else as a bigint. */
export function fromBigInt(integer: bigint): number | bigint {
  const number = Number(integer);
  return Number.isSafeInteger(number) ? number : integer;
}

/** The value of an own key. */
export function getKey(map: Readonly<ValueMap>, key: string): Value | undefined {
  return Object.hasOwn(map, key) ? map[key] : undefined;
}

/** Sets an own key, `__proto__` included. */
export function setKey<T = Value>(map: Record<string, T>, key: string, value: NoInfer<T>): void {
  if (key !== "__proto__") map[key] = value;
  else Object.defineProperty(map, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Nil, `false`, zero, `""` and empty bytes are false. */
export function isTruthy(value: Value): boolean {
  if (typeof value !== "object" || value === null) return Boolean(value);
  if (value instanceof Bytes) return value.buffer.length > 0;
  return value instanceof Decimal ? /[1-9]/.test(value.digits) : true;
}

/** Deep equality, with no conversion between types. */
export function equals(left: Value, right: Value): boolean {
  return equalsAt(left, right, 0);
}

function equalsAt(left: Value, right: Value, depth: number): boolean {
  if (left === right) return true;
  if (typeof left === "string" || left === null || right === null) return false;
  if (isNumeric(left)) return isNumeric(right) && numbersEqual(left, right);
  checkValueDepth(depth);
  if (isArray(left)) {
    if (!isArray(right) || left.length !== right.length) return false;
    return left.every((element, index) => equalsAt(element, right[index] as Value, depth + 1));
  }
  if (isMap(left)) {
    const keys = Object.keys(left);
    if (!isMap(right) || keys.length !== Object.keys(right).length) return false;
    return keys.every(
      (key) => Object.hasOwn(right, key) && equalsAt(left[key] as Value, right[key] as Value, depth + 1),
    );
  }
  if (left instanceof Bytes) return right instanceof Bytes && left.buffer.equals(right.buffer);
  if (left instanceof Time) return right instanceof Time && left.nanoseconds === right.nanoseconds;
  if (left instanceof Duration) return right instanceof Duration && left.nanoseconds === right.nanoseconds;
  return left instanceof Zone && right instanceof Zone && left.name === right.name;
}

function numbersEqual(left: Numeric, right: Numeric): boolean {
  if (typeof left === "number" && typeof right === "number") return false;
  return canonicalDigits(left) === canonicalDigits(right);
}

/** The same text for numbers that are equal, whatever their representation. */
export function canonicalDigits(number: Numeric): string {
  if (typeof number === "bigint") return String(number);
  if (typeof number === "number") {
    if (Number.isInteger(number)) return String(BigInt(number));
    const [mantissa = "", exponent] = String(Math.abs(number)).split("e-");
    const digits = exponent ? `0.${"0".repeat(Number(exponent) - 1)}${mantissa.replace(".", "")}` : mantissa;
    return number < 0 ? `-${digits}` : digits;
  }
  const digits = number.digits.includes(".") ? number.digits.replace(/\.?0*$/, "") : number.digits;
  return digits === "-0" ? "0" : digits;
}

/** The name that `type()` gives. */
export function typeName(value: Value): string {
  if (value === null) return "nil";
  if (typeof value === "string") return "string";
  if (typeof value === "boolean") return "bool";
  if (isNumeric(value)) return canonicalDigits(value).includes(".") ? "float" : "int";
  if (isArray(value)) return "array";
  if (value instanceof Bytes) return "bytes";
  if (value instanceof Time) return "time.Time";
  if (value instanceof Duration) return "time.Duration";
  return value instanceof Zone ? "time.Location" : "map";
}

/** Names a value's type in a message. The value itself is left out, since it may be a secret. */
export function describeType(value: Value): string {
  const name = typeName(value).replace("time.", "").toLowerCase();
  if (name === "nil" || name === "bytes") return name;
  if (name === "location") return "a time zone";
  if (name === "int" || name === "float") return "a number";
  return name === "array" ? "an array" : `a ${name}`;
}
