import { ArgumentError } from "../errors.ts";
import { checkArrayLength, checkTextLength, checkValueDepth } from "../limits.ts";
import { countCodePoints, sortedKeys } from "../values/code-points.ts";
import { toNumber } from "../values/convert.ts";
import { stringifyJson } from "../values/json.ts";
import { findMember, slice } from "../values/members.ts";
import { toText } from "../values/text.ts";
import {
  Bytes,
  canonicalDigits,
  equals,
  getKey,
  isArray,
  isMap,
  isNumeric,
  setKey,
  type Value,
  type ValueMap,
} from "../values/values.ts";
import { arrayOf, type Builtins, countOf, MANY, mapOf, pure, stringOf, wrongType } from "./builtin.ts";
import { sortBy } from "./predicates.ts";

function len(value: Value): number {
  if (typeof value === "string") return countCodePoints(value);
  if (isArray(value)) return value.length;
  if (value instanceof Bytes) return value.buffer.length;
  return isMap(value) ? Object.keys(value).length : wrongType("a string, bytes, an array or a map", value);
}

export function flatten(elements: readonly Value[], into: Value[] = [], depth = 0): Value[] {
  checkValueDepth(depth);
  for (const element of elements) {
    if (isArray(element)) flatten(element, into, depth + 1);
    else checkArrayLength(into.push(element));
  }
  return into;
}

function concat(...lists: Value[]): Value[] {
  const arrays = lists.map(arrayOf);
  checkArrayLength(arrays.reduce((total, { length }) => total + length, 0));
  return arrays.flat();
}

function uniq(list: Value): Value[] {
  // Equal values share a bucket, which keeps this linear.
  const buckets = new Map<string, Value[]>();
  return arrayOf(list).filter((element) => {
    const key = isNumeric(element) ? canonicalDigits(element) : stringifyJson(element, { sortKeys: true });
    const bucket = buckets.get(key) ?? [];
    if (bucket.some((earlier) => equals(earlier, element))) return false;
    buckets.set(key, [...bucket, element]);
    return true;
  });
}

function join(list: Value, separator: Value = ""): string {
  const between = stringOf(separator);
  const texts = arrayOf(list).map(toText);
  checkTextLength(texts.reduce((total, { length }) => total + length + between.length, 0));
  return texts.join(between);
}

function pairsOf(value: Value): [string, Value][] {
  const map = mapOf(value);
  return sortedKeys(map).map((key) => [key, map[key] as Value]);
}

function fromPairs(pairs: Value): ValueMap {
  const map: ValueMap = {};
  for (const pair of arrayOf(pairs)) {
    if (!isArray(pair) || pair.length !== 2) throw new ArgumentError("each pair must be [key, value]");
    setKey(map, toText(pair[0] as Value), pair[1] as Value);
  }
  return map;
}

function safe(start: Value, path: Value): Value {
  if (path === "") return null;
  return stringOf(path)
    .split(".")
    .reduce<Value>((value, key) => (isMap(value) ? (findMember(value, key) ?? null) : null), start);
}

function where(list: Value, key: Value, least: Value): Value {
  const minimum = toNumber(least);
  if (!isArray(list) || minimum === undefined) return list;
  return list.filter((element) => {
    const value = isMap(element) ? (getKey(element, stringOf(key)) ?? null) : null;
    return isNumeric(value) && Number(value) >= minimum;
  });
}

export const COLLECTION_FUNCTIONS: Builtins = {
  len: pure(1, 1, len),
  first: pure(1, 1, (list) => arrayOf(list)[0] ?? null),
  last: pure(1, 1, (list) => arrayOf(list).at(-1) ?? null),
  take: pure(2, 2, (list, count) => arrayOf(list).slice(0, countOf(count))),
  slice: pure(2, 3, (value, from, to = null) => slice(value, from, to)),
  reverse: pure(1, 1, (list) => arrayOf(list).toReversed()),
  sort: pure(1, 2, (list, order) => sortBy(arrayOf(list), (element) => element, order)),
  concat: pure(1, MANY, concat),
  flatten: pure(1, 1, (list) => flatten(arrayOf(list))),
  uniq: pure(1, 1, uniq),
  join: pure(1, 2, join),
  keys: pure(1, 1, (map) => sortedKeys(mapOf(map))),
  values: pure(1, 1, (map) => pairsOf(map).map(([, value]) => value)),
  toPairs: pure(1, 1, pairsOf),
  fromPairs: pure(1, 1, fromPairs),
  safe: pure(2, 2, safe),
  where: pure(3, 3, where),
};
