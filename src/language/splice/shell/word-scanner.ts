import {
  EXPANSION,
  firstHole,
  HOLE,
  type Hole,
  markArithmetic,
  type Quoting,
  refuse,
  type Text,
} from "./syntax.ts";

const WORD_ENDS = " \t\n;&|<>()";
const VARIABLE = /\$(?:[A-Za-z_]\w*|[\d@*#?$!-])/y;
const PARAMETER_NAME = /[#!]?(?:\w+|[@*#?$!-])?/y;
const DEFAULT_OPERATOR = /:?[-=+?]/y;
const BACKTICKS = /`(?:[^`\\]|\\.)*`/sy;
const ANSI_QUOTES = /\$'(?:[^'\\]|\\.)*'/sy;
const ELEMENT_ASSIGNMENT = /\w*\[(?=[^\n;]*?\]\+?=)/y;

/** Reads the inside of words: quotes, escapes and expansions, as POSIX shells and bash do. */
export abstract class WordScanner {
  readonly holes: Hole[] = [];
  readonly texts: Text[] = [];
  protected source: string;
  protected at = 0;
  readonly #indexes: readonly number[];

  constructor(source: string, indexes: readonly number[]) {
    this.source = source;
    this.#indexes = indexes;
  }

  /** Reads commands to the end, or to the `)` that closes a substitution. */
  protected abstract readCommands(inParentheses: boolean): void;

  protected peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    return pattern.exec(this.source)?.[0];
  }

  protected skip(pattern: RegExp): string | undefined {
    const found = this.peek(pattern);
    this.at += found?.length ?? 0;
    return found;
  }

  /** Runs `read` as if the source ended at `end`. */
  protected readUpTo(end: number, read: () => void): void {
    const whole = this.source;
    this.source = whole.slice(0, end);
    read();
    this.source = whole;
    this.at = end;
  }

  protected newText(): Text {
    return { start: this.at, end: this.at, decoded: "", holes: [], expansions: [] };
  }

  protected readHole(text: Text, quoting: Quoting): void {
    const start = this.at;
    const afterDollar = this.source[start] === "$";
    this.at += afterDollar ? 2 : 1;
    const hole: Hole = { ...this.#nextHole(), start, end: this.at, quoting, role: "text", afterDollar };
    this.holes.push(hole);
    text.holes.push(hole);
    text.decoded += afterDollar ? `$${HOLE}` : HOLE;
  }

  protected readWord(mayAssign = false): Text {
    const word = this.newText();
    const element = mayAssign ? this.skip(ELEMENT_ASSIGNMENT) : undefined;
    if (element) {
      this.readArithmetic("]");
      word.decoded = `${element}]`;
    }
    for (;;) {
      this.#readBare(word, WORD_ENDS);
      if (this.peek(/[<>]\(/y)) this.#expand(word, false, () => this.#readSubstitution());
      else if (this.source[this.at] !== "(") break;
      else if (/^\w+\+?=$/.test(word.decoded)) this.#readArray();
      else if (/[@?*+]$/.test(word.decoded)) this.#readPatternList(word);
      else break;
    }
    word.end = this.at;
    this.texts.push(word);
    return word;
  }

  /** Reads text in which nothing is special, up to `close` or the end. */
  protected readLiteral(text: Text, close?: string): void {
    while (this.at < this.source.length && this.source[this.at] !== close) {
      if (this.source[this.at] === HOLE) this.readHole(text, "single");
      else text.decoded += this.source[this.at++];
    }
  }

  /** Reads text in which only expansions and some escapes are special, up to `close` or the end. */
  protected readExpanded(text: Text, close?: '"' | "}"): void {
    while (this.at < this.source.length && this.source[this.at] !== close) {
      const char = this.source.charAt(this.at);
      if (char === "\\") this.#readEscape(text, `$\`\\${close ? `"${close}` : ""}`);
      else if (char === '"' && close) this.#readQuoted(text, char);
      else this.#readCommon(text, "double");
    }
  }

  /** Reads arithmetic, and the `close` after it. */
  protected readArithmetic(close: "))" | "]" | "}"): void {
    const text = this.newText();
    let depth = 0;
    while (this.at < this.source.length && (depth > 0 || !this.source.startsWith(close, this.at))) {
      const char = this.source.charAt(this.at);
      if ("([".includes(char)) depth++;
      if (")]".includes(char)) depth--;
      this.#readCommon(text, "double");
    }
    this.#close(close, text.start);
    markArithmetic(text);
  }

  /** Whether the `((` at `start` closes with `))`. If not, it opens two subshells. */
  protected isArithmetic(start: number): boolean {
    if (!this.source.startsWith("((", start)) return false;
    let depth = 0;
    for (let at = start + 1; at < this.source.length; at++) {
      if (this.source[at] === "(") depth++;
      if (this.source[at] === ")" && --depth === 0) return this.source[at + 1] === ")";
    }
    return true;
  }

  protected readComment(): void {
    const comment = this.newText();
    this.readLiteral(comment, "\n");
    for (const hole of comment.holes) hole.role = "comment";
  }

  #nextHole(): Pick<Hole, "index"> {
    return { index: this.#indexes[this.holes.length] as number };
  }

  #readBare(text: Text, ends: string): void {
    while (this.at < this.source.length && !ends.includes(this.source.charAt(this.at))) {
      const char = this.source.charAt(this.at);
      if (char === "\\") this.#readEscape(text);
      else if (char === "'" || char === '"') this.#readQuoted(text, char);
      else if (this.peek(ANSI_QUOTES)) this.#expand(text, false, () => this.#readAnsiQuotes());
      else this.#readCommon(text, "bare");
    }
  }

  #readCommon(text: Text, quoting: Quoting): void {
    const char = this.source.charAt(this.at);
    const quoted = quoting !== "bare";
    if (char !== "$" && char !== "`" && char !== HOLE) text.decoded += this.source[this.at++];
    else if (this.peek(/\$?\0/y)) this.readHole(text, quoting);
    else if (char === "`") this.#expand(text, quoted, () => this.#readBackticks());
    else if (this.peek(/\$[({[]/y)) this.#expand(text, quoted, () => this.#readBracketed(quoted));
    else if (this.peek(VARIABLE)) this.#expand(text, quoted, () => this.skip(VARIABLE));
    else text.decoded += this.source[this.at++];
  }

  #readEscape(text: Text, escapable?: string): void {
    const next = this.source.charAt(this.at + 1);
    if (next === HOLE) {
      refuse(this.#nextHole(), "A value cannot follow a lone backslash", "For a backslash, write two.");
    }
    if (next !== "\n")
      text.decoded += escapable === undefined || escapable.includes(next) ? next : `\\${next}`;
    this.at += 2;
  }

  #readQuoted(text: Text, quote: "'" | '"'): void {
    const start = this.at++;
    if (quote === "'") this.readLiteral(text, quote);
    else this.readExpanded(text, quote);
    this.#close(quote, start);
  }

  #close(close: string, start: number): void {
    if (!this.source.startsWith(close, this.at)) {
      const inside = this.holes.find((hole) => hole.start >= start);
      if (inside) refuse(inside, `A closing ${close} is missing after this value`, `Add the ${close}.`);
    }
    this.at += close.length;
  }

  #expand(text: Text, quoted: boolean, read: () => void): void {
    const start = this.at;
    const known = this.holes.length;
    read();
    text.expansions.push({ start, end: this.at, quoted, holes: this.holes.slice(known) });
    text.decoded += EXPANSION;
  }

  #readBracketed(quoted: boolean): void {
    if (this.isArithmetic(this.at + 1)) {
      this.at += 3;
      this.readArithmetic("))");
    } else if (this.skip(/\$\[/y)) this.readArithmetic("]");
    else if (this.skip(/\$\{/y)) this.#readParameter(quoted);
    else this.#readSubstitution();
  }

  #readSubstitution(): void {
    const start = this.at;
    this.at += 2;
    this.readCommands(true);
    this.#close(")", start);
  }

  #readParameter(quoted: boolean): void {
    this.skip(PARAMETER_NAME);
    if (this.skip(/\[/y)) this.readArithmetic("]");
    const operand = this.newText();
    const hasDefault = this.skip(DEFAULT_OPERATOR) !== undefined;
    if (!hasDefault && this.skip(/:/y)) {
      this.readArithmetic("}");
      return;
    }
    const takesText = hasDefault || this.peek(/[#%/^,]/y) !== undefined;
    // Double quotes around the whole reach into a default, but not into a pattern.
    if (hasDefault && quoted) this.readExpanded(operand, "}");
    else this.#readBare(operand, "}");
    const hole = firstHole(operand);
    if (hole && !takesText) refuse(hole, "A value cannot be the name or the operator in ${...}");
    this.#close("}", operand.start);
  }

  #readBackticks(): void {
    const start = this.at;
    const written = this.peek(BACKTICKS) ?? this.source.slice(start);
    if (written.includes(HOLE)) {
      // Backticks drop a layer of these before the shell reads the command, and shells differ on which.
      if (/\\[$`\\"]/.test(written) || !this.peek(BACKTICKS)) {
        refuse(
          this.#nextHole(),
          "A value cannot stand in backticks that hold escapes or are not closed",
          "Write $(...) in their place.",
        );
      }
      this.at++;
      this.readUpTo(start + written.length - 1, () => this.readCommands(false));
    }
    this.at = start + written.length;
  }

  #readAnsiQuotes(): void {
    if (!this.skip(ANSI_QUOTES)?.includes(HOLE)) return;
    refuse(
      this.#nextHole(),
      "A value cannot stand in $'...', which shells read differently",
      `Close those quotes before it, as in $'\\t'"{{ ... }}".`,
    );
  }

  #readArray(): void {
    const start = this.at++;
    while (this.at < this.source.length && this.source[this.at] !== ")") {
      if (this.source[this.at] === "#") this.readComment();
      else if (!this.skip(/[ \t\n;&|(]|\\\n|[<>](?!\()/y)) this.readWord(true);
    }
    this.#close(")", start);
  }

  #readPatternList(word: Text): void {
    const start = this.at++;
    this.#readBare(word, "()");
    while (this.source[this.at] === "(") {
      this.#readPatternList(word);
      this.#readBare(word, "()");
    }
    this.#close(")", start);
  }
}
