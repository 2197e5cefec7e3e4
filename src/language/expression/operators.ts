// What each operator of the expression language does with each type of value.
import { ExpressionError } from "../errors.ts";
import { checkTextLength } from "../limits.ts";
import { compareCodePoints } from "../values/code-points.ts";
import { toNumber } from "../values/convert.ts";
import { asBytes, asText } from "../values/text.ts";
import { parseRfc3339 } from "../values/time.ts";
import {
  Bytes,
  Duration,
  describeType,
  equals,
  isArray,
  isMap,
  isNumeric,
  Time,
  type Value,
} from "../values/values.ts";
import { countBuilt, type Frame } from "./frame.ts";
import { compileRegex } from "./regex.ts";

export type Operator = (left: Value, right: Value, frame: Frame) => Value;

function mismatch(operator: string, left: Value, right: Value): ExpressionError {
  const mixesText = operator === "+" && (typeof left === "string" || typeof right === "string");
  const hint = mixesText
    ? "Convert one side with string(), int() or float(), or give a missing value a default with ??."
    : undefined;
  return new ExpressionError(`Cannot apply ${operator} to ${describeType(left)} and ${describeType(right)}`, {
    hint,
  });
}

export function finite(number: number): number {
  if (!Number.isFinite(number)) throw new ExpressionError("The result is not a finite number");
  // Adding zero turns -0 into 0.
  return number + 0;
}

/** A time, or the one that RFC 3339 text stands for. */
export function asTime(value: Value): Time | undefined {
  if (value instanceof Time) return value;
  return typeof value === "string" ? parseRfc3339(value) : undefined;
}

function arithmetic(operator: string, apply: (left: number, right: number) => number) {
  return (left: Value, right: Value): number => {
    const a = toNumber(left);
    const b = toNumber(right);
    if (a === undefined || b === undefined) throw mismatch(operator, left, right);
    return finite(apply(a, b));
  };
}

function divisor(number: number): number {
  if (number === 0) throw new ExpressionError("Cannot divide by zero");
  return number;
}

export function add(left: Value, right: Value): Value {
  if (isNumeric(left) && isNumeric(right)) return finite(Number(left) + Number(right));
  const [front, back] = [asBytes(left), asBytes(right)];
  if (front && back) return new Bytes(Buffer.concat([front.buffer, back.buffer]));
  const [head, tail] = [asText(left), asText(right)];
  if (head !== undefined && tail !== undefined) {
    checkTextLength(head.length + tail.length);
    return head + tail;
  }
  const [other, duration] = right instanceof Duration ? [left, right] : [right, left];
  if (duration instanceof Duration) {
    if (other instanceof Duration) return new Duration(other.nanoseconds + duration.nanoseconds);
    const time = asTime(other);
    if (time) return new Time(time.nanoseconds + duration.nanoseconds, time.zone);
  }
  throw mismatch("+", left, right);
}

const subtractNumbers = arithmetic("-", (a, b) => a - b);
const multiplyNumbers = arithmetic("*", (a, b) => a * b);
const power = arithmetic("**", (a, b) => a ** b);

export function subtract(left: Value, right: Value): Value {
  if (right instanceof Duration && (left instanceof Duration || asTime(left))) {
    return add(left, new Duration(-right.nanoseconds));
  }
  if (left instanceof Time || right instanceof Time) {
    const [to, from] = [asTime(left), asTime(right)];
    if (to && from) return new Duration(to.nanoseconds - from.nanoseconds);
  }
  return subtractNumbers(left, right);
}

function multiply(left: Value, right: Value): Value {
  const [other, duration] = right instanceof Duration ? [left, right] : [right, left];
  const factor = duration instanceof Duration ? toNumber(other) : undefined;
  if (factor === undefined) return multiplyNumbers(left, right);
  return new Duration(BigInt(Math.trunc(finite(Number((duration as Duration).nanoseconds) * factor))));
}

const sign = (left: number | bigint, right: number | bigint): number =>
  Number(left > right) - Number(left < right);

/** Negative, zero or positive. `operator` names the comparison in an error. */
export function compare(left: Value, right: Value, operator: string): number {
  if (typeof left === "string" && typeof right === "string") return compareCodePoints(left, right);
  if (left instanceof Duration && right instanceof Duration) return sign(left.nanoseconds, right.nanoseconds);
  if (left instanceof Time || right instanceof Time) {
    const [a, b] = [asTime(left), asTime(right)];
    if (a && b) return sign(a.nanoseconds, b.nanoseconds);
  }
  const a = typeof left === "bigint" ? left : toNumber(left);
  const b = typeof right === "bigint" ? right : toNumber(right);
  if (a === undefined || b === undefined) throw mismatch(operator, left, right);
  return sign(a, b);
}

function areEqual(left: Value, right: Value): boolean {
  if (left instanceof Time || right instanceof Time)
    return equals(asTime(left) ?? null, asTime(right) ?? null);
  return equals(left, right);
}

function isIn(needle: Value, haystack: Value): boolean {
  if (haystack === null) return false;
  if (isArray(haystack)) return haystack.some((element) => areEqual(needle, element));
  if (isMap(haystack)) return typeof needle === "string" && Object.hasOwn(haystack, needle);
  const hint = typeof haystack === "string" ? "To search text, write: text contains 'part'." : undefined;
  throw new ExpressionError(`"in" needs an array or a map, not ${describeType(haystack)}`, { hint });
}

function textTest(operator: string, test: (text: string, part: string) => boolean) {
  return (left: Value, right: Value): boolean => {
    if (left === null || right === null) return false;
    const [text, part] = [asText(left), asText(right)];
    if (text === undefined || part === undefined) throw mismatch(operator, left, right);
    return test(text, part);
  };
}

export const TEXT_TESTS = {
  contains: textTest("contains", (text, part) => text.includes(part)),
  startsWith: textTest("startsWith", (text, part) => text.startsWith(part)),
  endsWith: textTest("endsWith", (text, part) => text.endsWith(part)),
  matches: textTest("matches", (text, pattern) => compileRegex(pattern).test(text)),
};

function range(left: Value, right: Value, frame: Frame): Value {
  const [from, to] = [toNumber(left) ?? Number.NaN, toNumber(right) ?? Number.NaN];
  if (!Number.isInteger(from) || !Number.isInteger(to)) throw new ExpressionError('".." needs two integers');
  const length = Math.max(0, to - from + 1);
  countBuilt(frame, length);
  return Array.from({ length }, (_, index) => from + index);
}

/** Every binary operator that evaluates both sides. */
export const OPERATORS: Record<string, Operator> = {
  ...TEXT_TESTS,
  "+": add,
  "-": subtract,
  "*": multiply,
  "/": arithmetic("/", (a, b) => a / divisor(b)),
  "%": arithmetic("%", (a, b) => {
    if (!Number.isInteger(a) || !Number.isInteger(b)) throw new ExpressionError("% needs two integers");
    return a % divisor(b);
  }),
  "**": power,
  "^": power,
  "..": range,
  "==": areEqual,
  "!=": (left, right) => !areEqual(left, right),
  "<": (left, right) => compare(left, right, "<") < 0,
  "<=": (left, right) => compare(left, right, "<=") <= 0,
  ">": (left, right) => compare(left, right, ">") > 0,
  ">=": (left, right) => compare(left, right, ">=") >= 0,
  in: isIn,
};

export function applySign(operator: "-" | "+", value: Value): Value {
  if (value instanceof Duration) return operator === "-" ? new Duration(-value.nanoseconds) : value;
  const number = typeof value === "bigint" ? value : toNumber(value);
  if (number === undefined) throw new ExpressionError(`Cannot apply ${operator} to ${describeType(value)}`);
  return operator === "-" && number !== 0 ? -number : number;
}
