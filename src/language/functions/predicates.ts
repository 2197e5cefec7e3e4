// The functions such as `filter` and `map`, whose second argument is evaluated once for each element.
import { ArgumentError } from "../errors.ts";
import { add, compare } from "../expression/operators.ts";
import { toText } from "../values/text.ts";
import { getKey, isTruthy, setKey, type Value, type ValueMap } from "../values/values.ts";

export type Predicate = (element: Value, index: number, accumulator?: Value) => Value;

export interface PredicateFunction {
  least: number;
  most: number;
  /** Without a predicate in the source, `predicate` gives each element itself. */
  call(elements: readonly Value[], predicate: Predicate, extra: Value | undefined): Value;
}

type Test = (element: Value, index: number) => boolean;

const testing = (call: (elements: readonly Value[], test: Test) => Value, least = 2): PredicateFunction => ({
  least,
  most: 2,
  call: (elements, predicate) => call(elements, (element, index) => isTruthy(predicate(element, index))),
});

const found = (index: number): Value => (index < 0 ? null : index);

export function sortBy(elements: readonly Value[], keyOf: Predicate, order: Value = "asc"): Value[] {
  if (order !== "asc" && order !== "desc") throw new ArgumentError("the order must be 'asc' or 'desc'");
  const direction = order === "asc" ? 1 : -1;
  return elements
    .map((element, index) => ({ element, key: keyOf(element, index) }))
    .sort((left, right) => direction * compare(left.key, right.key, "<"))
    .map(({ element }) => element);
}

function groupBy(elements: readonly Value[], keyOf: Predicate): ValueMap {
  const groups: ValueMap = {};
  for (const [index, element] of elements.entries()) {
    const key = toText(keyOf(element, index));
    const group = getKey(groups, key) as Value[] | undefined;
    if (group) group.push(element);
    else setKey(groups, key, [element]);
  }
  return groups;
}

function reduce(elements: readonly Value[], step: Predicate, initial: Value | undefined): Value {
  let result = initial === undefined ? elements[0] : initial;
  if (result === undefined) throw new ArgumentError("an empty array needs an initial value");
  for (let index = initial === undefined ? 1 : 0; index < elements.length; index++) {
    result = step(elements[index] as Value, index, result);
  }
  return result;
}

export const PREDICATE_FUNCTIONS: Record<string, PredicateFunction> = {
  all: testing((elements, test) => elements.every(test)),
  any: testing((elements, test) => elements.some(test)),
  none: testing((elements, test) => !elements.some(test)),
  one: testing((elements, test) => elements.filter(test).length === 1),
  count: testing((elements, test) => elements.filter(test).length, 1),
  filter: testing((elements, test) => elements.filter(test)),
  find: testing((elements, test) => elements.find(test) ?? null),
  findLast: testing((elements, test) => elements.findLast(test) ?? null),
  findIndex: testing((elements, test) => found(elements.findIndex(test))),
  findLastIndex: testing((elements, test) => found(elements.findLastIndex(test))),
  map: { least: 2, most: 2, call: (elements, to) => elements.map((element, index) => to(element, index)) },
  groupBy: { least: 2, most: 2, call: groupBy },
  sortBy: { least: 2, most: 3, call: sortBy },
  reduce: { least: 2, most: 3, call: reduce },
  sum: {
    least: 1,
    most: 2,
    call: (elements, term) =>
      elements.reduce<Value>((total, each, index) => add(total, term(each, index)), 0),
  },
};

export function takesPredicate(name: string): boolean {
  return Object.hasOwn(PREDICATE_FUNCTIONS, name);
}
