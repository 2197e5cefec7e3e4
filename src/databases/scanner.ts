// Splits SQL into what matters for placeholders and values: strings, quoted names, comments and the rest.
import { HOLE } from "../language/splice/splice.ts";
import type { Dialect } from "./database.ts";

export interface Token {
  kind: "string" | "name" | "body" | "comment" | "placeholder" | "hole" | "end" | "word" | "other";
  text: string;
  /** For a string or a name that lacks its closing quote. */
  isOpen?: boolean;
}

/** False for spaces and comments. */
export function isSignificant({ kind, text }: Token): boolean {
  return kind !== "comment" && text.trim() !== "";
}

type Rule = [Token["kind"], RegExp];

const COMMON: Rule[] = [
  ["placeholder", /\$\d+|\?\d*/y],
  ["hole", /\0/y],
  ["end", /;/y],
  ["word", /[\w\u0080-\uffff][\w$\u0080-\uffff]*/y],
  ["other", /\s+|./sy],
];
// Each quoted form has its closing quote as its one group.
const PLAIN_STRING = /'(?:[^']+|'')*(')?/y;
const DOUBLE_QUOTED = /"(?:[^"]+|"")*(")?/y;
const BACKTICKED = /`(?:[^`]+|``)*(`)?/y;
const BLOCK_COMMENT = /\/\*.*?(?:\*\/|$)/sy;

const RULES: Record<Dialect, Rule[]> = {
  sqlite: [
    ["comment", /--[^\n]*/y],
    ["comment", BLOCK_COMMENT],
    ["string", PLAIN_STRING],
    ["name", DOUBLE_QUOTED],
    ["name", BACKTICKED],
    ["name", /\[[^\]]*(\])?/y],
    ...COMMON,
  ],
  postgres: [
    ["comment", /--[^\r\n]*/y],
    ["string", /[eE]'(?:[^'\\]+|''|\\.)*(')?/sy],
    ["string", /(?:[uU]&|[bBxXnN])?'(?:[^']+|'')*(')?/y],
    ["name", DOUBLE_QUOTED],
    ["body", /(\$(?:[A-Za-z_]\w*)?\$).*?(?:\1|$)/sy],
    // The JSON operators, which a placeholder before `||` or `&&` is not.
    ["other", /\?\|(?!\|)|\?&(?!&)|@\?/y],
    ...COMMON,
  ],
  mysql: [
    ["comment", /(?:--(?=[ \t\r\n]|$)|#)[^\n]*/y],
    ["body", /\/\*M?!.*?(?:\*\/|$)/sy],
    ["comment", BLOCK_COMMENT],
    ["string", /'(?:[^'\\]+|''|\\.)*(')?/sy],
    ["string", /"(?:[^"\\]+|""|\\.)*(")?/sy],
    ["name", BACKTICKED],
    ...COMMON,
  ],
};

export function scanSql(source: string, dialect: Dialect): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    const token =
      dialect === "postgres" && source.startsWith("/*", at)
        ? nestedComment(source, at)
        : tokenAt(source, at, RULES[dialect]);
    tokens.push(token);
    at += token.text.length;
  }
  return tokens;
}

function tokenAt(source: string, at: number, rules: readonly Rule[]): Token {
  for (const [kind, pattern] of rules) {
    pattern.lastIndex = at;
    const match = pattern.exec(source);
    if (match)
      return {
        kind,
        text: match[0],
        isOpen: (kind === "string" || kind === "name") && match[1] === undefined,
      };
  }
  throw new Error("The last rule matches any character");
}

function nestedComment(source: string, start: number): Token {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  for (let mark = marks.exec(source); mark; mark = marks.exec(source)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return { kind: "comment", text: source.slice(start, marks.lastIndex) };
  }
  return { kind: "comment", text: source.slice(start) };
}

/** `words` are a statement's first tokens, in upper case. A table may have columns named `event` and `begin`. */
export function createsRoutine(words: readonly string[]): boolean {
  const kind = words.find((word) =>
    /^(?:TABLE|VIEW|INDEX|TRIGGER|PROCEDURE|FUNCTION|EVENT|PACKAGE)$/.test(word),
  );
  return words[0] === "CREATE" && kind !== undefined && !/^(?:TABLE|VIEW|INDEX)$/.test(kind);
}

/** The tokens of each statement that is not blank, without the `;` between them. */
export function splitStatements(tokens: readonly Token[], dialect: Dialect): Token[][] {
  const statements: Token[][] = [];
  let current: Token[] = [];
  let words: string[] = [];
  let isInRoutine = false;
  // PostgreSQL's CREATE RULE takes several statements in parentheses.
  let parentheses = 0;
  for (const token of [...tokens, undefined]) {
    // A trigger's or routine's own statements end with `;` too. MySQL's blocks nest, so its routine takes the rest.
    const closesRoutine = dialect !== "mysql" && words.at(-1) === "END" && words.at(-2) === ";";
    if (token && (token.kind !== "end" || (isInRoutine && !closesRoutine) || parentheses > 0)) {
      current.push(token);
      if (isSignificant(token)) words.push(token.text.toUpperCase());
      if (dialect === "postgres") parentheses += token.text === "(" ? 1 : token.text === ")" ? -1 : 0;
      const opensBody =
        dialect === "postgres"
          ? words.at(-2) === "BEGIN" && words.at(-1) === "ATOMIC"
          : words.at(-1) === "BEGIN";
      isInRoutine ||= opensBody && createsRoutine(words);
    } else {
      // A blank statement is kept if a value stands in its comment, so that the values stay counted.
      if (words.length > 0 || current.some(({ text }) => text.includes(HOLE))) statements.push(current);
      [current, words, isInRoutine, parentheses] = [[], [], false, 0];
    }
  }
  return statements;
}
