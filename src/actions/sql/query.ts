// A query's text with its placeholders and template values, rewritten for one database.

import type { Dialect, Statement } from "../../databases/database.ts";
import { effectOf } from "../../databases/effects.ts";
import { markJsonOperators } from "../../databases/postgres/json-operator.ts";
import { isSignificant, scanSql, splitStatements, type Token } from "../../databases/scanner.ts";
import { HOLE, SpliceError } from "../../language/splice/splice.ts";
import type { Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { inClauseAt, loneValue } from "./in-list.ts";
import { type Piece, type Slot, StatementBuilder, USE_PARAMS } from "./statement-builder.ts";

export interface PreparedQuery {
  /** How many `params` it takes. */
  placeholders: number;
  /** Throws a `SpliceError` for a value that its place cannot carry. */
  bind(values: readonly Value[], params: readonly Value[]): Statement[];
}

const TAKES_TEXT_IN_MYSQL = /\b(?:limit|offset)\s*(?:[?\d]+\s*,\s*)?$/i;

export function prepareQuery(literals: readonly string[], dialect: Dialect): PreparedQuery {
  if (literals.some((literal) => literal.includes(HOLE)))
    throw new UserError("a query cannot hold a NUL character");
  const tokens = scanSql(literals.join(HOLE), dialect);
  if (dialect === "postgres") markJsonOperators(tokens);
  const rewriter = new Rewriter(
    dialect,
    tokens.some(({ kind, text }) => kind === "placeholder" && text.startsWith("$")),
  );
  const statements = splitStatements(tokens, dialect).flatMap((statement) => {
    // Even a statement that is only comments is rewritten, so that the values in them are counted.
    const pieces = rewriter.rewrite(statement);
    const significant = statement.filter(isSignificant);
    return significant.length > 0 ? { pieces, effect: effectOf(significant) } : [];
  });
  return {
    placeholders: rewriter.placeholders,
    bind: (values, params) =>
      statements.map(({ pieces, effect }) =>
        new StatementBuilder(dialect, effect, { values, params }).build(pieces),
      ),
  };
}

class Rewriter {
  placeholders = 0;
  readonly #dialect: Dialect;
  readonly #usesNumbers: boolean;
  readonly #slots = new Map<Token, Slot>();
  #holes = 0;
  /** The end of the text so far. */
  #before = "";

  constructor(dialect: Dialect, usesNumbers: boolean) {
    this.#dialect = dialect;
    this.#usesNumbers = usesNumbers;
  }

  rewrite(tokens: readonly Token[], from = 0, to = tokens.length): Piece[] {
    const pieces: Piece[] = [];
    for (let at = from; at < to; at++) {
      const clause = inClauseAt(tokens, at);
      if (!clause) {
        pieces.push(...this.#token(tokens, at));
        continue;
      }
      const { marks } = clause;
      // The clause's keywords are written anew, but a comment among them may hold values.
      for (; at <= (marks[0] as number); at++) this.#token(tokens, at);
      const elements = marks.slice(1).map((end, index) => {
        const start = (marks[index] as number) + 1;
        const inner = this.rewrite(tokens, start, end);
        const value = loneValue(tokens.slice(start, end));
        return { pieces: inner, slot: value && this.#slots.get(value) };
      });
      pieces.push({ clause, elements });
      at = marks.at(-1) as number;
    }
    return pieces;
  }

  #token(tokens: readonly Token[], at: number): Piece[] {
    const token = tokens[at] as Token;
    const isValue = token.kind === "placeholder" || token.kind === "hole";
    // MySQL takes no double for a row count, and the driver sends most numbers as one.
    const asText = isValue && this.#dialect === "mysql" && TAKES_TEXT_IN_MYSQL.test(this.#before);
    this.#before = (this.#before + (isValue ? "?" : token.text)).slice(-40);
    if (token.kind === "placeholder") return [this.#placeholder(token, asText)];
    if (token.kind === "hole") {
      this.#checkNeighbours([tokens[at - 1], tokens[at + 1]]);
      return [{ bind: this.#slot(token, "values", this.#holes++), asText }];
    }
    if (!token.text.includes(HOLE)) return [token.text];
    if (token.kind === "string") return this.#string(token);
    if (token.kind !== "comment")
      this.#refuse(
        `A value cannot stand in ${token.kind === "name" ? "a quoted name" : "a block of SQL code"}`,
      );
    this.#holes += token.text.split(HOLE).length - 1;
    return [token.text.replaceAll(HOLE, " ")];
  }

  #slot(token: Token, from: Slot["from"], index: number): Slot {
    const slot = { from, index };
    this.#slots.set(token, slot);
    return slot;
  }

  #refuse(message: string): never {
    throw new SpliceError(message, { index: this.#holes, hint: USE_PARAMS });
  }

  #placeholder(token: Token, asText: boolean): Piece {
    const { text } = token;
    // Beside `$1`, a `?` is one of PostgreSQL's JSON operators.
    if (this.#usesNumbers && text.startsWith("?")) return text;
    const number = text === "?" ? this.placeholders + 1 : Number(text.slice(1));
    if (number < 1) throw new UserError(`${text} is no placeholder: they count from 1`);
    this.placeholders = Math.max(this.placeholders, number);
    return { bind: this.#slot(token, "params", number - 1), asText };
  }

  #checkNeighbours(neighbours: (Token | undefined)[]): void {
    const joins = (token: Token | undefined): boolean =>
      token !== undefined && (/^(?:word|hole|placeholder)$/.test(token.kind) || token.text === ".");
    if (neighbours.some(joins)) this.#refuse("A value cannot be part of a SQL name or number");
  }

  #string(token: Token): Piece[] {
    const { text, isOpen } = token;
    if (isOpen) this.#refuse("The SQL string that holds this value is never closed");
    const prefix = /^[^'"]*/.exec(text)?.[0] ?? "";
    const quote = text.charAt(prefix.length);
    if (!/^e?$/i.test(prefix)) this.#refuse(`A value cannot stand in a string that starts with ${prefix}'`);
    const readsBackslashes = this.#dialect !== "sqlite";
    // A plain PostgreSQL string becomes an E'' one, which reads the same under any server setting.
    const written =
      this.#dialect === "postgres" && prefix === "" ? ` E${text.replaceAll("\\", "\\\\")}` : text;
    const [first = "", ...rest] = written.split(HOLE);
    return rest.reduce<Piece[]>(
      (pieces, after) => {
        const backslashes = /\\*$/.exec(pieces.at(-1) as string)?.[0].length ?? 0;
        if (readsBackslashes && backslashes % 2 === 1)
          this.#refuse("A value cannot follow a lone backslash in a SQL string");
        pieces.push({ inString: this.#slot(token, "values", this.#holes++), quote }, after);
        return pieces;
      },
      [first],
    );
  }
}
