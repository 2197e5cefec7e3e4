// Escapes a template's values inside Python source. Within a string literal a value becomes escaped text, and elsewhere
// a literal of its own.
import { checkValueDepth } from "../limits.ts";
import { asBytes, asText, bytesOf, toText } from "../values/text.ts";
import { Bytes, isArray, isMap, isNumeric, type Value } from "../values/values.ts";
import { type Encoder, joining, SpliceError, type Splicer } from "./splice.ts";

interface Literal {
  quote: string;
  raw: boolean;
  bytes: boolean;
  formatted: boolean;
}

const HOLE = "\0";
const NAME = /[\w\u0080-\uffff]/;
const PREFIX = /(?<![\w\u0080-\uffff])(?:[rbuft]|r[bft]|[bft]r)$/i;
// A backslash, and as much of an escape as comes before a value that could complete it.
const OPEN_ESCAPE = /\\(?:[0-7]{1,2}|x[\da-fA-F]?|u[\da-fA-F]{0,3}|U[\da-fA-F]{0,7}|N(?:\{[^}\0]*)?)?\0/y;
const NAMED_ESCAPE = /\\N\{[^}\0]*\}/y;
// Brackets and operators are escaped too, so that a value would be inert even outside its string.
const PLAIN = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[\w .,:/@+-]/.test(String.fromCharCode(code))),
);
const HEX_DIGITS = Buffer.from("0123456789abcdef");
const LINE_JOIN = "\\\n";

export const pythonSplicer: Splicer = (literals) => joining(literals, pythonEncoders(literals));

/** An encoder for each value between `literals`. `indexes` numbers the values in errors. */
export function pythonEncoders(literals: readonly string[], indexes?: readonly number[]): Encoder[] {
  if (literals.length === 1) return [];
  const scanner = new PythonScanner(literals.join(HOLE), indexes);
  if (literals.some((literal) => literal.includes(HOLE))) {
    scanner.refuse("Python source cannot hold a NUL character", "Write it as \\x00 inside a string.");
  }
  scanner.readCode();
  return scanner.encoders;
}

class PythonScanner {
  readonly encoders: Encoder[] = [];
  readonly #source: string;
  readonly #indexes: readonly number[] | undefined;
  #at = 0;
  #fieldDepth = 0;

  constructor(source: string, indexes: readonly number[] | undefined) {
    this.#source = source;
    this.#indexes = indexes;
  }

  refuse(message: string, hint: string): never {
    const next = this.encoders.length;
    throw new SpliceError(message, { index: this.#indexes?.[next] ?? next, hint });
  }

  /** Reads to the end, or within an f-string's field to the `:` or `}` that ends its expression. */
  readCode(): void {
    const source = this.#source;
    let brackets = 0;
    while (this.#at < source.length) {
      const char = source.charAt(this.#at);
      if (this.#fieldDepth > 0 && brackets === 0 && (char === ":" || char === "}")) return;
      if (char === HOLE) this.#readBareValue();
      else if (char === "#") this.#readComment();
      else if (char === '"' || char === "'") this.#readString(char);
      else {
        if ("([{".includes(char)) brackets++;
        if (")]}".includes(char)) brackets--;
        this.#at++;
      }
    }
  }

  #take(encoder: Encoder): void {
    if (this.#fieldDepth > 0) {
      this.refuse(
        "A value cannot stand between the braces of a Python f-string",
        "Assign it to a Python variable first, and name that in the f-string.",
      );
    }
    this.encoders.push(encoder);
    this.#at++;
  }

  #readBareValue(): void {
    const before = this.#source.charAt(this.#at - 1);
    const after = this.#source.charAt(this.#at + 1);
    if (this.#fieldDepth === 0 && (NAME.test(before + after) || before === "." || after === HOLE)) {
      this.refuse(
        "A value cannot be part of a Python name or number",
        "Put it in a string or on its own, or use raw() if it is trusted code.",
      );
    }
    // The brackets keep it from merging with a neighbouring quote or operator.
    this.#take((value) => `(${pythonValue(value, 0)})`);
  }

  #readComment(): void {
    while (this.#at < this.#source.length && !"\r\n".includes(this.#source.charAt(this.#at))) {
      if (this.#source[this.#at] === HOLE) this.#take(() => "");
      else this.#at++;
    }
  }

  #readString(mark: string): void {
    const source = this.#source;
    const prefix = PREFIX.exec(source.slice(Math.max(0, this.#at - 3), this.#at))?.[0].toLowerCase() ?? "";
    const literal: Literal = {
      quote: source.startsWith(mark.repeat(3), this.#at) ? mark.repeat(3) : mark,
      raw: prefix.includes("r"),
      bytes: prefix.includes("b"),
      formatted: /[ft]/.test(prefix),
    };
    this.#at += literal.quote.length;
    const start = this.#at;
    while (!source.startsWith(literal.quote, this.#at)) {
      const char = source[this.#at];
      if (char === undefined || (char === "\n" && literal.quote === mark)) {
        this.#refuseUnclosed(source.includes(HOLE, start));
        return;
      }
      if (char === HOLE) this.#take(this.#stringEncoder(literal, start));
      else if (char === "\\") this.#readEscape(literal);
      else if (char === "{" && literal.formatted) this.#readBrace();
      else this.#at++;
    }
    this.#at += literal.quote.length;
  }

  #refuseUnclosed(affectsValue: boolean): void {
    if (!affectsValue) return;
    if (!this.#source.includes(HOLE, this.#at)) this.encoders.pop();
    this.refuse("A Python string that opens before this value is never closed", "Close its quotes.");
  }

  #readEscape({ raw, formatted }: Literal): void {
    const next = this.#source[this.#at + 1];
    if (raw ? next === HOLE : this.#match(OPEN_ESCAPE)) {
      this.refuse(
        "A value cannot follow a backslash or an unfinished escape in a Python string",
        "For a backslash, write \\\\ in a string that is not raw.",
      );
    }
    const named = raw ? undefined : this.#match(NAMED_ESCAPE);
    this.#at += named?.length ?? (formatted && next === "{" ? 1 : 2);
  }

  #readBrace(): void {
    if (this.#source[this.#at + 1] === "{") this.#at += 2;
    else this.#readField();
  }

  #readField(): void {
    this.#at++;
    this.#fieldDepth++;
    this.readCode();
    while (this.#at < this.#source.length && this.#source[this.#at] !== "}") {
      if (this.#source[this.#at] === "{") this.#readField();
      else if (this.#source[this.#at] === HOLE) this.#take(toText);
      else this.#at++;
    }
    this.#fieldDepth--;
    this.#at++;
  }

  #stringEncoder({ quote, raw, bytes, formatted }: Literal, start: number): Encoder {
    const mark = quote.charAt(0);
    const before = this.#source.slice(Math.max(start, this.#at - 2), this.#at);
    const after = this.#source.slice(this.#at + 1, this.#at + 4);
    const encode: Encoder = (value) => escapeText(bytes ? bytesOf(value).toString("latin1") : toText(value));
    const opensWithValue = this.#at === start;
    if (!raw) {
      // With nothing between them, the quotes on both sides could add up to three.
      const joins =
        quote === mark
          ? opensWithValue && (after.startsWith(mark + mark) || after.startsWith(HOLE))
          : before.endsWith(mark) && (before + after).replaceAll(HOLE, mark).includes(quote);
      return (value) => encode(value) || (joins ? LINE_JOIN : "");
    }
    if (quote !== mark && before.endsWith(mark)) {
      this.refuse(
        "A value cannot follow a quote inside a raw, triple-quoted Python string",
        "Remove the r before the string.",
      );
    }
    // A raw string has no escapes, so it is closed around an ordinary one, which Python joins to it.
    const kind = bytes ? "b" : "";
    const reopen = `r${formatted ? "f" : kind}${quote}`;
    if (quote === mark && after.startsWith(mark + mark)) {
      this.refuse("A value cannot end a raw Python string that another one touches", "Put a space between.");
    }
    return (value) => `${quote} ${kind}"${encode(value)}" ${reopen}`;
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    return pattern.exec(this.#source)?.[0];
  }
}

/** Pure ASCII, so that neither the locale nor a coding line changes what Python reads. */
function escapeText(text: string): string {
  const source = text.toWellFormed();
  // A value may have millions of characters to escape, and a string for each would hold up every other request.
  const escaped = Buffer.allocUnsafe(source.length * 6);
  let size = 0;
  for (let at = 0; at < source.length; at++) {
    const code = source.codePointAt(at) as number;
    if (code < PLAIN.length && PLAIN[code]) {
      escaped[size++] = code;
      continue;
    }
    const digits = code < 0x100 ? 2 : code < 0x10000 ? 4 : 8;
    escaped[size++] = "\\".charCodeAt(0);
    escaped[size++] = (digits === 2 ? "x" : digits === 4 ? "u" : "U").charCodeAt(0);
    for (let shift = 4 * (digits - 1); shift >= 0; shift -= 4)
      escaped[size++] = HEX_DIGITS[(code >> shift) & 15] as number;
    if (digits === 8) at++;
  }
  return escaped.toString("latin1", 0, size);
}

function pythonValue(value: Value, depth: number): string {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number" && !Number.isFinite(value)) return `float("${value}")`;
  if (isNumeric(value)) return String(value);
  checkValueDepth(depth);
  const bytes = depth === 0 ? asBytes(value) : value;
  // Base64 is a third of the size of escapes.
  if (bytes instanceof Bytes) return `__import__("binascii").a2b_base64("${bytes}")`;
  const text = depth === 0 ? asText(value) : undefined;
  if (text === undefined && isArray(value)) {
    return `[${value.map((element) => pythonValue(element, depth + 1)).join(", ")}]`;
  }
  if (text === undefined && isMap(value)) {
    const entries = Object.entries(value).map(
      ([key, member]) => `"${escapeText(key)}": ${pythonValue(member, depth + 1)}`,
    );
    return `{${entries.join(", ")}}`;
  }
  return `"${escapeText(text ?? toText(value))}"`;
}
