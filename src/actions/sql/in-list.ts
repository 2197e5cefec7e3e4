// A list in `IN ( )` becomes one parameter for each of its elements. Bound as one JSON text, it would match nothing,
// and so `NOT IN` would match every row.

import type { Dialect } from "../../databases/database.ts";
import { isSignificant, type Token } from "../../databases/scanner.ts";
import { HOLE } from "../../language/splice/splice.ts";
import { asArray } from "../../language/values/members.ts";
import { asText } from "../../language/values/text.ts";
import { describeType, isArray, isMap, type Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

/** An `IN ( )` that holds at least one lone value. Positions count tokens. */
export interface InClause {
  isNegated: boolean;
  /** How many columns are compared: 2 in `(a, b) IN (?)`. */
  width: number;
  /** The positions of the opening bracket, of each comma, and of the closing bracket. */
  marks: number[];
}

const BEFORE_ROW =
  /^(?:WHERE|AND|OR|XOR|NOT|ON|HAVING|WHEN|THEN|ELSE|CASE|SELECT|DISTINCT|BY|RETURNING|ROW)$/i;
const SUBQUERY = /^(?:SELECT|WITH|VALUES|TABLE)$/i;

/** The clause whose `IN`, or whose `NOT IN`, starts at `start`. */
export function inClauseAt(tokens: readonly Token[], start: number): InClause | undefined {
  const isNegated = /^NOT$/i.test(tokens[start]?.text ?? "");
  const keyword = isNegated ? neighbour(tokens, start, 1) : start;
  if (!/^IN$/i.test(tokens[keyword]?.text ?? "")) return undefined;
  const marks = marksFrom(tokens, neighbour(tokens, keyword, 1), 1);
  const hasValue = marks
    .slice(1)
    .some((end, index) => loneValue(tokens.slice((marks[index] as number) + 1, end)));
  if (!hasValue) return undefined;
  const row = marksFrom(tokens, neighbour(tokens, start, -1), -1);
  const before = tokens[neighbour(tokens, row.at(-1) ?? 0, -1)];
  const isCall = before?.kind === "word" && !BEFORE_ROW.test(before.text);
  return { isNegated, marks, width: isCall ? 1 : Math.max(row.length - 1, 1) };
}

/** The placeholder or template value that is all of an element, apart from brackets or quotes around it. */
export function loneValue(element: readonly Token[]): Token | undefined {
  const [only, ...others] = element.filter((token) => isSignificant(token) && !/^[()]$/.test(token.text));
  const isValue = only?.kind === "placeholder" || only?.kind === "hole" || only?.text === `'${HOLE}'`;
  return isValue && others.length === 0 ? only : undefined;
}

/** The position of the next token in a direction that is no space or comment. */
function neighbour(tokens: readonly Token[], from: number, step: 1 | -1): number {
  let at = from + step;
  while (tokens[at] && !isSignificant(tokens[at] as Token)) at += step;
  return at;
}

/** From a bracket to its partner: their positions and those of the commas between. None for a subquery. */
function marksFrom(tokens: readonly Token[], from: number, step: 1 | -1): number[] {
  if (tokens[from]?.text !== (step === 1 ? "(" : ")")) return [];
  const marks = [from];
  let depth = 1;
  for (let at = from + step; tokens[at]; at += step) {
    const { text } = tokens[at] as Token;
    if (depth === 1 && SUBQUERY.test(text)) break;
    if (text === "(" || text === "[") depth += step;
    if (text === ")" || text === "]") depth -= step;
    if (depth === 0) return [...marks, at];
    if (text === "," && depth === 1) marks.push(at);
  }
  return [];
}

/** A list's elements, each as the values of its row; undefined for a value that is no list. */
export function rowsOfList(value: Value, width: number): (readonly Value[])[] | undefined {
  return asArray(value)?.map((element) => {
    if (width > 1) {
      if (isArray(element) && element.length === width) return element;
      throw new UserError(
        `this IN compares ${width} columns, so its list must hold lists of ${width} values`,
      );
    }
    if (isArray(element) || (isMap(element) && asText(element) === undefined)) {
      throw new UserError(`a list in IN ( ) holds ${describeType(element)}, where a single value is needed`, {
        hint: "Pick one column, as in map(output('rows'), .id).",
      });
    }
    return [element];
  });
}

/** `{{ name }}` gives empty text for a name that is missing, and `NOT IN ('')` matches every row. */
export function refuseMissingList(value: Value): void {
  const isPlainMap = isMap(value) && asArray(value) === undefined && asText(value) === undefined;
  if (value !== "" && !isPlainMap) return;
  throw new UserError(
    `NOT IN ( ) was given ${value === "" ? "empty text" : "a map"}, which would match every row`,
    {
      hint: "Give it a list. If you mean that one value, write [value].",
    },
  );
}

/** What stands for a clause with no elements, which only SQLite accepts as it is. */
export function emptyInClause({ isNegated, width }: InClause, dialect: Dialect): string {
  // Unlike a subquery of NULL, which would be text, the empty array takes the type of the other side.
  if (dialect === "postgres") return isNegated ? " <> ALL ('{}')" : " = ANY ('{}')";
  const nothing = dialect === "mysql" ? `SELECT ${Array(width).fill("NULL")} FROM DUAL WHERE FALSE` : "";
  return `${isNegated ? "NOT IN" : "IN"} (${nothing})`;
}
