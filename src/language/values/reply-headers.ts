// The `headers` map of an httpClient result. It shows each name's first value, and keeps the later ones in its view
// (see result-view.ts).
import { viewOf, withView } from "./result-view.ts";
import { getKey, isMap, type Value, type ValueMap } from "./values.ts";

/** The names in `lists` are in lower case. The map shows them as `Content-Type`, and answers to any case. */
export function headerMap(lists: ReadonlyMap<string, readonly string[]>): ValueMap {
  const entries = [...lists].map(([name, [first = ""]]) => [
    name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase()),
    first,
  ]);
  return withView(Object.fromEntries(entries) as ValueMap, { headerLists: Object.fromEntries(lists) });
}

/** Every value of one header, in order. A map from elsewhere, such as a fallback, has one value for each name. */
export function headerValuesIn(headers: Value | undefined, name: string): readonly Value[] {
  if (!isMap(headers)) return [];
  const wanted = name.toLowerCase();
  return (
    (getKey(viewOf(headers)?.headerLists ?? {}, wanted) as string[] | undefined) ??
    Object.entries(headers).flatMap(([key, value]) => (key.toLowerCase() === wanted ? [value] : []))
  );
}
