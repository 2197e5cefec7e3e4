import type { Value } from "../../language/values/values.ts";

// Up to here a copy is cheaper than a window.
const LONGEST_COPIED = 256;

/**
 * The present content of a list that will go on growing. A loop may read its results in every iteration, and a copy
 * each time would take quadratic time. So a long list is seen through a window of fixed length, and copied only for
 * what goes through all of it anyway.
 */
export function resultsSoFar(growing: readonly Value[]): readonly Value[] {
  const { length } = growing;
  if (length <= LONGEST_COPIED) return [...growing];
  let copy: Value[] | undefined;
  const isLater = (key: string | symbol): boolean => typeof key === "string" && Number(key) >= length;
  return new Proxy(growing, {
    has: (list, key) => !isLater(key) && key in list,
    ownKeys: (list) => Reflect.ownKeys(list).filter((key) => !isLater(key)),
    get(list, key) {
      if (key === "length") return length;
      const found = isLater(key) ? undefined : Reflect.get(list, key);
      if (typeof found !== "function" || key === "at" || key === "slice" || key === "constructor")
        return found;
      copy ??= list.slice(0, length);
      return found.bind(copy);
    },
  });
}
