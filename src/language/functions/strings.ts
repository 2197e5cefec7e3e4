import { countBuilt, type Frame } from "../expression/frame.ts";
import { TEXT_TESTS } from "../expression/operators.ts";
import { checkArrayLength, checkTextLength } from "../limits.ts";
import { countCodePoints, sliceCodePoints } from "../values/code-points.ts";
import { toText } from "../values/text.ts";
import { equals, isArray, type Value } from "../values/values.ts";
import { type Builtin, type Builtins, countOf, integerOf, pure, stringOf } from "./builtin.ts";

const onTwo = (call: (text: string, part: string) => Value): Builtin =>
  pure(2, 2, (text, part) => call(stringOf(text), stringOf(part)));

function trim(value: Value, characters?: Value): string {
  if (characters === undefined) return stringOf(value).trim();
  const dropped = new Set(stringOf(characters));
  const points = [...stringOf(value)];
  const isKept = (point: string): boolean => !dropped.has(point);
  return points.slice(Math.max(0, points.findIndex(isKept)), points.findLastIndex(isKept) + 1).join("");
}

/** At most `limit` parts, the last holding the rest; a negative limit is none. */
function split(text: string, separator: string, limit: number): string[] {
  const parts = separator === "" ? [...text] : text.split(separator);
  checkArrayLength(parts.length);
  if (limit < 0 || parts.length <= limit) return parts;
  return limit === 0 ? [] : [...parts.slice(0, limit - 1), parts.slice(limit - 1).join(separator)];
}

function splitAfter(text: Value, separator: Value, limit: Value = -1): string[] {
  const end = stringOf(separator);
  const parts = split(stringOf(text), end, integerOf(limit));
  return parts.map((part, index) => (index < parts.length - 1 ? part + end : part));
}

function replace(value: Value, old: Value, replacement: Value, limit: Value = -1): string {
  const [text, from, to, most] = [stringOf(value), stringOf(old), stringOf(replacement), integerOf(limit)];
  // Empty text is found before each character, and at the end.
  const parts = from === "" ? ["", ...text, ""] : text.split(from);
  const count = most < 0 ? parts.length : most + 1;
  checkTextLength(text.length + Math.min(count, parts.length) * to.length);
  return [parts.slice(0, count).join(to), ...parts.slice(count)].join(from);
}

function repeat(frame: Frame, value: Value, times: Value): string {
  const [text, count] = [stringOf(value), countOf(times)];
  countBuilt(frame, count);
  checkTextLength(text.length * count);
  return text.repeat(count);
}

function positionOf(text: string, offset: number): number {
  return offset < 0 ? -1 : countCodePoints(text.slice(0, offset));
}

function contains(whole: Value, part: Value): boolean {
  return isArray(whole) ? whole.some((element) => equals(element, part)) : TEXT_TESTS.contains(whole, part);
}

export const STRING_FUNCTIONS: Builtins = {
  upper: pure(1, 1, (text) => stringOf(text).toUpperCase()),
  lower: pure(1, 1, (text) => stringOf(text).toLowerCase()),
  trim: pure(1, 2, trim),
  trimPrefix: onTwo((text, prefix) => (text.startsWith(prefix) ? text.slice(prefix.length) : text)),
  trimSuffix: onTwo((text, end) => (text.endsWith(end) ? text.slice(0, text.length - end.length) : text)),
  split: pure(2, 3, (text, by, limit = -1) => split(stringOf(text), stringOf(by), integerOf(limit))),
  splitAfter: pure(2, 3, splitAfter),
  replace: pure(3, 4, replace),
  repeat: { least: 2, most: 2, call: repeat },
  truncate: pure(2, 2, (text, count) => sliceCodePoints(stringOf(text), 0, countOf(count))),
  escapeLike: pure(1, 1, (text) => toText(text).replace(/[\\%_]/g, "\\$&")),
  indexOf: onTwo((text, part) => positionOf(text, text.indexOf(part))),
  lastIndexOf: onTwo((text, part) => positionOf(text, text.lastIndexOf(part))),
  hasPrefix: onTwo((text, prefix) => text.startsWith(prefix)),
  hasSuffix: onTwo((text, suffix) => text.endsWith(suffix)),
  contains: pure(2, 2, contains),
  startsWith: pure(2, 2, TEXT_TESTS.startsWith),
  endsWith: pure(2, 2, TEXT_TESTS.endsWith),
  matches: pure(2, 2, TEXT_TESTS.matches),
};
