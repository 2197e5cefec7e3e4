// Limits on the size of expressions and of the values that they build, so that no request can exhaust the process.
import { ExpressionError } from "./errors.ts";

export const MAX_SYNTAX_NODES = 10_000;
/** Of brackets and operands in an expression, of tags in a template, and of JSON text. */
export const MAX_NESTING = 256;
/** Built by the ranges and `repeat` calls of one evaluation. */
export const MAX_BUILT_ELEMENTS = 1_000_000;
/** Leaves room for the deepest JSON inside the deepest YAML, and stays far from the end of the stack. */
const MAX_VALUE_DEPTH = 1000;
/** Twice the largest output of an action, so that one can still be encoded. */
const MAX_TEXT_LENGTH = 128 * 1024 * 1024;
const MAX_ARRAY_LENGTH = 16 * 1024 * 1024;

/** As in `50,000`, without the cost of starting Intl. */
export function withCommas(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function limitError(what: string, limit: number, unit: string): ExpressionError {
  return new ExpressionError(`${what} is over the limit of ${withCommas(limit)} ${unit}`);
}

export function checkValueDepth(depth: number): void {
  if (depth > MAX_VALUE_DEPTH) throw limitError("The nesting of a value", MAX_VALUE_DEPTH, "levels");
}

export function checkTextLength(length: number): void {
  if (length > MAX_TEXT_LENGTH) throw limitError("The text", MAX_TEXT_LENGTH, "characters");
}

export function checkArrayLength(length: number): void {
  if (length > MAX_ARRAY_LENGTH) throw limitError("The array", MAX_ARRAY_LENGTH, "elements");
}
