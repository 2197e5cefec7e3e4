// The state of `items` and `loop`, by the names that expressions use for it.
import type { ItemState, Scope } from "../scope.ts";
import type { Value } from "../values/values.ts";

const NO_ITEMS: ItemState = { all: [], index: 0, stored: new Map() };
const ITEM_NAMES = new Set(["item", "current", "prev", "next", "index", "count", "items", "all"]);

/** `item(what)`. */
export function itemValue(
  { items: { all, index, stored } = NO_ITEMS }: Scope,
  what: string,
): Value | undefined {
  switch (what) {
    case "item":
    case "current":
      return all[index];
    case "prev":
    case "previous":
      return all[index - 1];
    case "next":
      return all[index + 1];
    case "index":
    case "i":
      return index;
    case "count":
    case "total":
    case "length":
      return all.length;
    case "all":
    case "items":
    case "list":
      return all;
    default:
      return stored.get(what);
  }
}

/** `loop(what)`. */
export function loopValue({ loop }: Scope, what: string): Value | undefined {
  if (what === "index") return loop?.index ?? 0;
  if (what === "count") return loop ? loop.index + 1 : 0;
  return what === "results" ? (loop?.results ?? []) : loop?.stored.get(what);
}

/** What `get(name)` finds in the iteration that is under way. */
export function iterationValue(scope: Scope, name: string): Value | undefined {
  if (scope.loop && name.startsWith("loop.")) return loopValue(scope, name.slice("loop.".length));
  if (!scope.items) return undefined;
  return ITEM_NAMES.has(name) ? (itemValue(scope, name) ?? null) : scope.items.stored.get(name);
}
