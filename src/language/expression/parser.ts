// Parses an expression into the tree that syntax.ts describes.
import { ExpressionError } from "../errors.ts";
import { takesPredicate } from "../functions/predicates.ts";
import { limitError, MAX_NESTING, MAX_SYNTAX_NODES } from "../limits.ts";
import { toText } from "../values/text.ts";
import type { Value } from "../values/values.ts";
import { type Token, tokenize } from "./lexer.ts";
import type { Link, Operation, Span, Statement, Syntax } from "./syntax.ts";

const PIPE = 1;
const COMPARISON = 4;
const NOT = 7;
const SIGN = 9;
const POWER = 10;
const LEVELS = new Map(
  [
    "|",
    "|| or",
    "&& and",
    "== != < <= > >= in contains startsWith endsWith matches",
    "..",
    "+ -",
    "",
    "* / %",
    "",
    "** ^",
    "??",
  ].flatMap((operators, index) => (operators.match(/\S+/g) ?? []).map((operator) => [operator, index + 1])),
);
const ORDERING = /^[<>]=?$/;
const WORD_TESTS = /^(?:in|contains|startsWith|endsWith|matches)$/;
const RESERVED = /^(?:and|or|not|in|matches|contains|startsWith|endsWith|let|if|else)$/;
const CONSTANTS = new Map<string, Value>(Object.entries({ true: true, false: false, nil: null, null: null }));

export function isConstant(word: string): boolean {
  return CONSTANTS.has(word);
}

/** Parses an expression that starts at `base` within its YAML string. Throws an `ExpressionError`. */
export function parse(source: string, base = 0): Syntax {
  return new Parser(tokenize(source, base)).parseAll();
}

class Parser {
  readonly #tokens: Token[];
  #at = 0;
  #depth = 0;
  #nodes = 0;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
  }

  parseAll(): Syntax {
    if (this.#next.kind === "end") throw this.#error("The expression is empty");
    const tree = this.#sequence();
    if (this.#at < this.#tokens.length - 1) throw this.#unexpected("an operator");
    return tree;
  }

  get #next(): Token {
    return this.#peek(0);
  }

  #peek(ahead: number): Token {
    return this.#tokens[Math.min(this.#at + ahead, this.#tokens.length - 1)] as Token;
  }

  #take(): Token {
    const token = this.#next;
    if (token.kind !== "end") this.#at++;
    return token;
  }

  #accept(text: string): boolean {
    if (this.#next.text !== text) return false;
    this.#at++;
    return true;
  }

  #expect(text: string): void {
    if (!this.#accept(text)) throw this.#unexpected(`"${text}"`);
  }

  #error(message: string, hint?: string): ExpressionError {
    const { start, end } = this.#next;
    return new ExpressionError(message, { offset: start, length: end - start, hint });
  }

  #unexpected(wanted: string): ExpressionError {
    const { kind, text } = this.#next;
    const found =
      kind === "end" ? "the expression ends" : `found ${kind === "literal" ? "a value" : `"${text}"`}`;
    const hint = text === "=" ? "Compare with ==, and store with set('name', value)." : undefined;
    return this.#error(`Expected ${wanted}, but ${found}`, hint);
  }

  /** The span from a token or node to the last token taken. Each call counts as one node. */
  #since({ start }: Span): Span {
    if (++this.#nodes > MAX_SYNTAX_NODES) throw limitError("The expression", MAX_SYNTAX_NODES, "nodes");
    return { start, end: (this.#tokens[this.#at - 1] as Token).end };
  }

  #descend(): void {
    if (++this.#depth > MAX_NESTING) throw limitError("The nesting of the expression", MAX_NESTING, "levels");
  }

  #sequence(): Syntax {
    const first = this.#next;
    const statements: Statement[] = [];
    do statements.push(this.#statement());
    while (this.#accept(";") && !this.#isAtClose());
    const last = statements.at(-1) as Statement;
    if (last.declares) throw this.#unexpected('";" and an expression that uses the variable');
    return statements.length === 1 ? last.value : { type: "sequence", statements, ...this.#since(first) };
  }

  #isAtClose(): boolean {
    return this.#next.kind === "end" || this.#next.text === ")" || this.#next.text === "}";
  }

  #statement(): Statement {
    if (!this.#accept("let")) return { value: this.#expression() };
    const { kind, text: name, start, end } = this.#next;
    if (kind !== "word" || RESERVED.test(name) || isConstant(name)) throw this.#unexpected("a name");
    this.#take();
    this.#expect("=");
    return { declares: { name, start, end }, value: this.#expression() };
  }

  #expression(): Syntax {
    const test = this.#operations(PIPE);
    if (!this.#accept("?")) return test;
    this.#descend();
    const whenTrue = this.#next.text === ":" ? undefined : this.#expression();
    this.#expect(":");
    const whenFalse = this.#expression();
    this.#depth--;
    return { type: "conditional", test, whenTrue, whenFalse, ...this.#since(test) };
  }

  #operations(lowest: number): Syntax {
    const depth = this.#depth;
    this.#descend();
    let first = this.#unary();
    let rest: Operation[] = [];
    const soFar = (): Syntax =>
      rest.length === 0 ? first : { type: "operations", first, rest, ...this.#since(first) };
    for (;;) {
      const negated = this.#next.text === "not" && WORD_TESTS.test(this.#peek(1).text);
      const operator = this.#peek(Number(negated)).text;
      const level = LEVELS.get(operator) ?? 0;
      if (level < lowest) break;
      if (rest.at(-1)?.operator === "??" && operator !== "??" && level !== PIPE) {
        throw this.#error(`"??" needs brackets before "${operator}"`, `Write (a ?? b) ${operator} c.`);
      }
      const left = level === PIPE ? soFar() : undefined;
      this.#at += negated ? 2 : 1;
      if (left) {
        this.#descend();
        first = this.#links(this.#piped(left));
        rest = [];
      } else {
        const operand = this.#operations(level === POWER ? level : level + 1);
        rest.push({ operator, negated, operand, chained: this.#chained(operator) });
        this.#since(first);
      }
    }
    this.#depth = depth;
    return soFar();
  }

  #chained(operator: string): Operation["chained"] {
    const chained: Operation["chained"] = [];
    while (ORDERING.test(operator) && ORDERING.test(this.#next.text)) {
      chained.push({ operator: this.#take().text, operand: this.#operations(COMPARISON + 1) });
    }
    return chained;
  }

  #piped(input: Syntax): Syntax {
    if (this.#next.kind !== "word") throw this.#unexpected('a function after "|"');
    const word = this.#take();
    const args = this.#next.text === "(" ? this.#arguments(word.text, 1) : [];
    return { type: "call", name: word.text, args: [input, ...args], ...this.#since(word) };
  }

  #unary(): Syntax {
    const token = this.#next;
    const operator = token.text === "not" ? "!" : token.text;
    if (operator !== "!" && operator !== "-" && operator !== "+") return this.#links(this.#primary());
    this.#take();
    const operand = this.#operations(operator === "!" ? NOT : SIGN);
    return { type: "unary", operator, operand, ...this.#since(token) };
  }

  #primary(): Syntax {
    const token = this.#next;
    // `.key` is short for `#.key`; the dot stays for the chain.
    if (token.text === ".") return { type: "pointer", name: "#", start: token.start, end: token.end };
    if (token.kind === "word") return this.#word();
    if (token.kind !== "literal" && token.kind !== "pointer" && !/^[([{]$/.test(token.text)) {
      throw this.#unexpected("a value");
    }
    this.#take();
    if (token.kind === "literal") return { type: "literal", value: token.value, ...this.#since(token) };
    if (token.kind === "pointer") return { type: "pointer", name: token.text, ...this.#since(token) };
    if (token.text === "[") {
      return { type: "array", elements: this.#list("]", () => this.#expression()), ...this.#since(token) };
    }
    if (token.text === "{") {
      return { type: "map", entries: this.#list("}", () => this.#entry()), ...this.#since(token) };
    }
    const inner = this.#sequence();
    this.#expect(")");
    return inner;
  }

  #word(): Syntax {
    const token = this.#next;
    const name = token.text;
    const isCall = this.#peek(1).text === "(";
    if (name === "if") return this.#condition();
    if (RESERVED.test(name) && !(isCall && name !== "in" && WORD_TESTS.test(name))) {
      throw this.#unexpected("a value");
    }
    this.#take();
    if (isConstant(name))
      return { type: "literal", value: CONSTANTS.get(name) ?? null, ...this.#since(token) };
    if (!isCall) return { type: "name", name, ...this.#since(token) };
    return { type: "call", name, args: this.#arguments(name, 0), ...this.#since(token) };
  }

  #condition(): Syntax {
    const token = this.#take();
    if (this.#isArgumentList()) {
      const [test, whenTrue, whenFalse, extra] = this.#arguments("if", 0);
      const span = this.#since(token);
      if (!test || !whenTrue || extra) {
        throw new ExpressionError("if() takes 2 or 3 arguments", { offset: token.start, length: 2 });
      }
      const nil: Syntax = { type: "literal", value: null, ...span };
      return { type: "conditional", test, whenTrue, whenFalse: whenFalse ?? nil, ...span };
    }
    this.#descend();
    const test = this.#expression();
    const whenTrue = this.#braced();
    this.#expect("else");
    const whenFalse = this.#next.text === "if" ? this.#condition() : this.#braced();
    this.#depth--;
    return { type: "conditional", test, whenTrue, whenFalse, ...this.#since(token) };
  }

  /** Whether round brackets follow that hold a comma of their own. */
  #isArgumentList(): boolean {
    if (this.#next.text !== "(") return false;
    for (let ahead = 1, depth = 1; depth > 0 && this.#peek(ahead).kind !== "end"; ahead++) {
      const { text } = this.#peek(ahead);
      if (text === "," && depth === 1) return true;
      if (/^[([{]$/.test(text)) depth++;
      else if (/^[)\]}]$/.test(text)) depth--;
    }
    return false;
  }

  #braced(): Syntax {
    this.#expect("{");
    const inner = this.#sequence();
    this.#expect("}");
    return inner;
  }

  #entry(): [Syntax, Syntax] {
    const token = this.#next;
    let key: Syntax;
    if (token.text === "(") key = this.#primary();
    else if (token.kind === "word" || token.kind === "literal") {
      this.#take();
      key = { type: "literal", value: token.text || toText(token.value), ...this.#since(token) };
    } else {
      const hint = "This is an expression already, so write it without {{ }}.";
      throw token.text === "{" ? this.#error("Unexpected {{", hint) : this.#unexpected("a key");
    }
    this.#expect(":");
    return [key, this.#expression()];
  }

  #list<T>(close: string, read: (index: number) => T): T[] {
    const entries: T[] = [];
    while (!this.#accept(close)) {
      entries.push(read(entries.length));
      if (!this.#accept(",") && this.#next.text !== close) throw this.#unexpected(`"," or "${close}"`);
    }
    return entries;
  }

  /** `given` counts the arguments that stand before the name, in a pipe or a method call. */
  #arguments(name: string, given: number): Syntax[] {
    this.#expect("(");
    return this.#list(")", (index) => {
      const isWrapped = index + given === 1 && takesPredicate(name) && this.#next.text === "{";
      // `{name: …}` is a map, though any other braces here only wrap the predicate.
      const isMap = isWrapped && this.#peek(2).text === ":";
      return isWrapped && !isMap ? this.#braced() : this.#expression();
    });
  }

  #links(base: Syntax): Syntax {
    const links: Link[] = [];
    while (/^(?:\.|\?\.|\[)$/.test(this.#next.text)) {
      const opening = this.#take();
      const optional = opening.text === "?.";
      const isIndex = opening.text === "[" || (optional && this.#accept("["));
      links.push(isIndex ? this.#index(opening, optional) : this.#member(optional));
    }
    return links.length === 0 ? base : { type: "chain", base, links, ...this.#since(base) };
  }

  #member(optional: boolean): Link {
    if (this.#next.kind !== "word") throw this.#unexpected("a name");
    const word = this.#take();
    const name = word.text;
    if (this.#next.text === "(") {
      return { type: "method", name, args: this.#arguments(name, 1), optional, ...this.#since(word) };
    }
    const span = this.#since(word);
    return { type: "member", key: { type: "literal", value: name, ...span }, optional, ...span };
  }

  #index(opening: Token, optional: boolean): Link {
    const from = this.#next.text === ":" ? undefined : this.#expression();
    if (from && this.#accept("]")) return { type: "member", key: from, optional, ...this.#since(opening) };
    if (!this.#accept(":")) throw this.#unexpected('"]"');
    const to = this.#next.text === "]" ? undefined : this.#expression();
    this.#expect("]");
    return { type: "slice", from, to, optional, ...this.#since(opening) };
  }
}
