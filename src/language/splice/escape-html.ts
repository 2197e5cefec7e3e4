// Escapes text for HTML and XML. formats/markup.ts has the full splicer, which knows each value's place.
import { toText } from "../values/text.ts";
import type { Value } from "../values/values.ts";

/** The content types whose text `escapeHtml` keeps from being read as markup. */
export const MARKUP_TYPE = /^\s*(?:text\/html|(?:text|application)\/xml|[\w.-]+\/[\w.-]+\+xml)\s*(?:;|$)/i;

const ENTITIES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

export function escapeHtml(value: Value): string {
  return toText(value).replace(/[&<>"']/g, (mark) => ENTITIES[mark] as string);
}
