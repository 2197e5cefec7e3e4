// The `headers` of an httpClient result: each name's first value, with the others kept out of sight.
import { withView } from "../values/result-view.ts";
import { isMap, type Value, type ValueMap } from "../values/values.ts";

type Lists = ReadonlyMap<string, readonly string[]>;

const listsOf = new WeakMap<ValueMap, Lists>();

/** The names in `lists` are in lower case. The map shows them as `Content-Type`, and answers to any case. */
export function headerMap(lists: Lists): ValueMap {
  const entries = [...lists].map(([name, [first = ""]]) => [
    name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase()),
    first,
  ]);
  const map = withView(Object.fromEntries(entries) as ValueMap, {
    missing: (name) => lists.get(name.toLowerCase())?.[0] ?? null,
  });
  listsOf.set(map, lists);
  return map;
}

/** Every value of one header, in order. A map from elsewhere, such as a fallback, has one value for each name. */
export function headerValuesIn(headers: Value | undefined, name: string): readonly Value[] {
  if (!isMap(headers)) return [];
  const wanted = name.toLowerCase();
  return (
    listsOf.get(headers)?.get(wanted) ??
    Object.entries(headers).flatMap(([key, value]) => (key.toLowerCase() === wanted ? [value] : []))
  );
}
