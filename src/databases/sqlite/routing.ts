// The quick tests that send a statement to the child process. One that passes them still needs bytecode.ts's proof.
import type { Effect, Statement } from "../database.ts";
import type { CellStatement } from "./execute.ts";

const MOST_STATEMENTS = 16;
const LONGEST_TEXT = 10_000;
const LARGEST_PARAMETER = 256 * 1024;
const MAY_BE_SHORT: readonly Effect[] = ["read", "write", "schema"];
// The pragmas that the agent's connection and the child's can both have. `locking_mode` is left out because an exclusive
// lock cannot be shared, and `journal_mode = off` because nothing could then be rolled back.
const SHAREABLE_PRAGMA =
  /^PRAGMA (?:busy_timeout|cache_size|case_sensitive_like|foreign_keys|mmap_size|query_only|recursive_triggers|secure_delete|synchronous|temp_store|journal_mode(?! = off)) /i;
const CHANGES_CONNECTION: Partial<Record<Effect, RegExp>> = {
  control: /\bpragma\b(?!\s+(?:table|index|foreign_key)_(?:x?info|list)\b)/i,
  other: /\battach\b/i,
  schema: /\bcreate\s+temp|\btemp(?:orary)?\W+(?:table|view|trigger)\b|\btemp["'`\]]?\s*\./i,
};

export function allowsTwoConnections(pragmas: readonly string[]): boolean {
  return pragmas.every((pragma) => SHAREABLE_PRAGMA.test(pragma));
}

/** Whether later statements may depend on running on the same connection as this one. */
export function changesConnection({ text, effect }: Statement): boolean {
  return CHANGES_CONNECTION[effect]?.test(text) ?? false;
}

export function mayBeShort(statements: readonly Statement[]): boolean {
  return (
    statements.length <= MOST_STATEMENTS &&
    statements.every(({ text, effect }) => text.length <= LONGEST_TEXT && MAY_BE_SHORT.includes(effect))
  );
}

export function hasLargeParameter({ params }: CellStatement): boolean {
  return params.some(
    (cell) => (typeof cell === "string" || cell instanceof Uint8Array) && cell.length > LARGEST_PARAMETER,
  );
}
