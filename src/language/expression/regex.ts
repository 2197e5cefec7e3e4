// Patterns are RE2, as in Go, so that matching takes linear time whatever a request holds.

import { pack } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";
import { ExpressionError } from "../errors.ts";
import { limitError } from "../limits.ts";

const engine = pack("language/expression/regex");

export interface Pattern {
  /** Whether it matches anywhere in the text. */
  test(text: string): boolean;
}

const LONGEST_PATTERN = 10_000;
const MOST_KEPT = 200;
const kept = new Map<string, Pattern>();

export function compileRegex(source: string): Pattern {
  let pattern = kept.get(source);
  if (pattern) return pattern;
  if (source.length > LONGEST_PATTERN) throw limitError("The pattern", LONGEST_PATTERN, "characters");
  try {
    pattern = engine().RE2JS.compile(source);
  } catch (error) {
    throw new ExpressionError(`Bad pattern: ${messageOf(error).replace(/^error parsing regexp: /, "")}`, {
      hint: "Patterns are RE2, which has no lookaround or backreferences.",
    });
  }
  if (kept.size >= MOST_KEPT) kept.clear();
  kept.set(source, pattern);
  return pattern;
}
