// The tree that the parser gives. Positions are within the YAML string.
import type { Value } from "../values/values.ts";

export interface Span {
  start: number;
  end: number;
}

export type Syntax = Span &
  (
    | { type: "literal"; value: Value }
    | { type: "name"; name: string }
    /** `#`, `#index` or `#acc`. */
    | { type: "pointer"; name: string }
    | { type: "array"; elements: Syntax[] }
    | { type: "map"; entries: [key: Syntax, value: Syntax][] }
    | { type: "unary"; operator: "-" | "+" | "!"; operand: Syntax }
    /** Applied from left to right. A list, so that a long sum is no deep tree. */
    | { type: "operations"; first: Syntax; rest: Operation[] }
    | { type: "chain"; base: Syntax; links: Link[] }
    | { type: "call"; name: string; args: Syntax[] }
    /** Without `whenTrue`, it is `test ?: whenFalse`. */
    | { type: "conditional"; test: Syntax; whenTrue?: Syntax; whenFalse: Syntax }
    | { type: "sequence"; statements: Statement[] }
  );

export type SyntaxOf<Type extends Syntax["type"]> = Extract<Syntax, { type: Type }>;

export interface Operation {
  operator: string;
  negated: boolean;
  operand: Syntax;
  /** The later comparisons of `a < b <= c`. */
  chained: { operator: string; operand: Syntax }[];
}

export type Link = Span & { optional: boolean } & (
    | { type: "member"; key: Syntax }
    | { type: "slice"; from?: Syntax; to?: Syntax }
    | { type: "method"; name: string; args: Syntax[] }
  );

export interface Statement {
  /** The variable of a `let`. */
  declares?: Span & { name: string };
  value: Syntax;
}
