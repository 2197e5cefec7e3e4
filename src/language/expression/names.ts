// Tells the loader which names the language defines. A root is a predefined variable, such as `request`.
import { ROOTS } from "../context/roots.ts";
import { FUNCTIONS } from "../functions/index.ts";
import { takesPredicate } from "../functions/predicates.ts";

export function isFunctionName(name: string): boolean {
  return FUNCTIONS.has(name) || takesPredicate(name);
}

export function isRootName(name: string): boolean {
  return ROOTS.has(name);
}
