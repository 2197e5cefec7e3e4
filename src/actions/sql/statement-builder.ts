// Fills a query's pieces with one execution's values.

import type { Dialect, Effect, Statement } from "../../databases/database.ts";
import { withCommas } from "../../language/limits.ts";
import { SpliceError } from "../../language/splice/splice.ts";
import { toText } from "../../language/values/text.ts";
import type { Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { emptyInClause, type InClause, refuseMissingList, rowsOfList } from "./in-list.ts";

/** One of the template's values, or one of `params`. */
export interface Slot {
  from: "values" | "params";
  index: number;
}

/** Text as it is; a parameter to bind; a value to write inside a string with this quote; or an `IN ( )`. */
export type Piece =
  | string
  | { bind: Slot; asText: boolean }
  | { inString: Slot; quote: string }
  | { clause: InClause; elements: Element[] };

/** What stands between two commas of an `IN ( )`. With a `slot`, it is one value, which may turn out to be a list. */
export interface Element {
  pieces: Piece[];
  slot: Slot | undefined;
}

export const USE_PARAMS =
  "Use a placeholder with params, or raw() if it is trusted SQL, such as a table's name.";
const MOST_PARAMETERS: Record<Dialect, number> = { sqlite: 32_766, postgres: 65_535, mysql: 65_535 };

export class StatementBuilder {
  readonly #dialect: Dialect;
  readonly #given: Record<Slot["from"], readonly Value[]>;
  readonly #statement: Statement;
  /** In PostgreSQL a value that is used twice stays one parameter, so that its type is worked out once. */
  readonly #numbers = new Map<string, number>();

  constructor(dialect: Dialect, effect: Effect, given: Record<Slot["from"], readonly Value[]>) {
    this.#dialect = dialect;
    this.#given = given;
    this.#statement = { text: "", params: [], effect, isReusable: true };
  }

  build(pieces: readonly Piece[]): Statement {
    this.#add(pieces);
    const [count, most] = [this.#statement.params.length, MOST_PARAMETERS[this.#dialect]];
    if (count <= most) return this.#statement;
    throw new UserError(
      `the statement has ${withCommas(count)} parameters, and the database takes ${withCommas(most)}`,
      {
        hint: "Pass a long list as one value: to = ANY(?) in PostgreSQL, json_each(?) in SQLite or JSON_TABLE in MySQL.",
      },
    );
  }

  #add(pieces: readonly Piece[]): void {
    for (const piece of pieces) {
      if (typeof piece === "string") this.#write(piece);
      else if ("inString" in piece) this.#writeInString(piece.inString, piece.quote);
      else if ("clause" in piece) this.#writeClause(piece.clause, piece.elements);
      else {
        const value = this.#valueIn(piece.bind);
        this.#write(
          this.#placeholder(piece.bind.from + piece.bind.index, piece.asText ? toText(value) : value),
        );
      }
    }
  }

  #valueIn({ from, index }: Slot): Value {
    return this.#given[from][index] as Value;
  }

  #write(text: string, withoutEscapes = text): void {
    const statement = this.#statement;
    if (withoutEscapes !== text) statement.textWithoutEscapes ??= statement.text;
    statement.text += text;
    if (statement.textWithoutEscapes !== undefined) statement.textWithoutEscapes += withoutEscapes;
  }

  #placeholder(key: string, value: Value): string {
    if (this.#dialect === "postgres" && this.#numbers.has(key)) return `$${this.#numbers.get(key)}`;
    const number = this.#statement.params.push(value);
    if (this.#dialect !== "postgres") return "?";
    this.#numbers.set(key, number);
    return `$${number}`;
  }

  #writeInString(slot: Slot, quote: string): void {
    const text = toText(this.#valueIn(slot));
    if (text.includes("\0"))
      throw new SpliceError("A NUL character cannot stand in a SQL string", {
        index: slot.index,
        hint: USE_PARAMS,
      });
    const quoted = text.replaceAll(quote, quote + quote);
    const escaped = this.#dialect === "sqlite" ? quoted : quoted.replaceAll("\\", "\\\\");
    this.#write(escaped, this.#dialect === "mysql" ? quoted : escaped);
    this.#statement.isReusable = false;
  }

  #writeClause(clause: InClause, elements: readonly Element[]): void {
    const only = elements.length === 1 ? elements[0]?.slot : undefined;
    if (clause.isNegated && only) refuseMissingList(this.#valueIn(only));
    const filled = elements
      .map((element) => ({
        ...element,
        rows: element.slot && rowsOfList(this.#valueIn(element.slot), clause.width),
      }))
      .filter(({ rows }) => rows?.length !== 0);
    if (filled.length === 0) this.#write(emptyInClause(clause, this.#dialect));
    for (const [position, { pieces, slot, rows }] of filled.entries()) {
      this.#write(position > 0 ? "," : clause.isNegated ? "NOT IN (" : "IN (");
      if (slot && rows) this.#writeRows(slot, rows);
      else this.#add(pieces);
    }
    if (filled.length > 0) this.#write(")");
  }

  #writeRows({ from, index }: Slot, rows: readonly (readonly Value[])[]): void {
    const written = rows.map((row, at) => {
      const cells = row.map((value, column) => this.#placeholder(`${from}${index} ${at} ${column}`, value));
      return row.length > 1 ? `(${cells})` : cells[0];
    });
    this.#write(written.join());
    this.#statement.isReusable = false;
  }
}
