// What a statement does, judged by its words.
import { UserError } from "../platform/errors.ts";
import type { Effect } from "./database.ts";
import type { Token } from "./scanner.ts";

const WRITES = /^(?:INSERT|UPDATE|DELETE|REPLACE|MERGE)$/;
const VERBS: [RegExp, Effect][] = [
  [/^(?:SELECT|VALUES|TABLE|SHOW|EXPLAIN|DESC|DESCRIBE|FETCH)$/, "read"],
  [/^(?:CREATE|ALTER|DROP|RENAME|TRUNCATE|GRANT|REVOKE)$/, "schema"],
  [/^(?:COMMIT|END)$/, "commit"],
  [/^(?:ROLLBACK|ABORT)$/, "rollback"],
  [/^(?:BEGIN|START|SAVEPOINT|RELEASE|SET|RESET|USE|PRAGMA|LOCK|UNLOCK|DECLARE|CLOSE)$/, "control"],
];

/** `tokens` are without spaces and comments. */
export function effectOf(tokens: readonly Token[]): Effect {
  const texts = tokens.map(({ text }) => text.toUpperCase());
  const verb = texts.find((text) => text !== "(") ?? "";
  if (verb === "COPY" && texts.some((text) => text === "STDIN" || text === "STDOUT"))
    throw new UserError("COPY with STDIN or STDOUT is not supported", {
      hint: "Read rows with SELECT and format: csv, and write them with paramsBatch.",
    });
  // replace(…) is a function, and FOR UPDATE only locks.
  const isWrite = (text: string, at: number): boolean =>
    WRITES.test(text) && texts[at + 1] !== "(" && texts[at - 1] !== "FOR";
  if (WRITES.test(verb) || (verb === "WITH" && texts.some(isWrite)))
    return texts.includes("RETURNING") ? "returning" : "write";
  if (verb === "WITH") return "read";
  // MariaDB's BEGIN NOT ATOMIC starts a block of statements, and no transaction.
  if (verb === "BEGIN" && texts.includes("ATOMIC")) return "other";
  return VERBS.find(([pattern]) => pattern.test(verb))?.[1] ?? "other";
}
