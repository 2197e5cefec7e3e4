// The reader behind `parseJson` for what JSON.parse cannot do: exact big integers, a depth limit, and
// faults that name their place without quoting the text, which may hold a secret.

import { JsonError } from "../errors.ts";
import { MAX_NESTING } from "../limits.ts";
import { setKey, type Value, type ValueMap } from "./values.ts";

const SPACE = /[ \t\r\n]*/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const WORD = /true|false|null/y;
// Every UTF-16 unit but the controls, the quote and the backslash.
const PLAIN_TEXT = /[ !#-[\]-\uffff]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;

export function readJson(text: string): Value {
  return new JsonReader(text).readDocument();
}

class JsonReader {
  readonly #text: string;
  #position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  readDocument(): Value {
    const value = this.#readValue(0);
    this.#match(SPACE);
    if (this.#position < this.#text.length) throw this.#expected("the end of the JSON");
    return value;
  }

  #readValue(depth: number): Value {
    this.#match(SPACE);
    const first = this.#text[this.#position];
    if (first === '"') return this.#readString();
    if (first === "[" || first === "{") {
      if (depth >= MAX_NESTING) throw this.#error(`JSON is nested deeper than ${MAX_NESTING} levels`);
      this.#position++;
      return first === "[" ? this.#readArray(depth + 1) : this.#readMap(depth + 1);
    }
    const word = this.#match(WORD);
    return word ? JSON.parse(word) : this.#readNumber();
  }

  #readNumber(): number | bigint {
    const digits = this.#match(NUMBER);
    if (!digits) throw this.#expected("a JSON value");
    const number = Number(digits);
    if (!Number.isFinite(number)) throw this.#error("A number is too large", this.#position - digits.length);
    return Number.isSafeInteger(number) || /[.eE]/.test(digits) ? number : BigInt(digits);
  }

  #readString(): string {
    const start = this.#position++;
    do this.#match(PLAIN_TEXT);
    while (this.#match(ESCAPE));
    const stop = this.#text[this.#position];
    if (stop === undefined) throw this.#error("A string is not closed", start);
    if (stop === "\\") throw this.#error("A string has an unknown escape");
    if (stop !== '"') throw this.#error("A string has a control character that is not escaped");
    return JSON.parse(this.#text.slice(start, ++this.#position));
  }

  #readArray(depth: number): Value[] {
    const array: Value[] = [];
    if (this.#accept("]")) return array;
    do array.push(this.#readValue(depth));
    while (this.#accept(","));
    if (!this.#accept("]")) throw this.#expected('"," or "]"');
    return array;
  }

  #readMap(depth: number): ValueMap {
    const map: ValueMap = {};
    if (this.#accept("}")) return map;
    do {
      this.#match(SPACE);
      if (this.#text[this.#position] !== '"') throw this.#expected("a key in double quotes");
      const key = this.#readString();
      if (!this.#accept(":")) throw this.#expected('":"');
      setKey(map, key, this.#readValue(depth));
    } while (this.#accept(","));
    if (!this.#accept("}")) throw this.#expected('"," or "}"');
    return map;
  }

  #accept(character: string): boolean {
    this.#match(SPACE);
    if (this.#text[this.#position] !== character) return false;
    this.#position++;
    return true;
  }

  #match(pattern: RegExp): string {
    const start = this.#position;
    pattern.lastIndex = start;
    if (pattern.test(this.#text)) this.#position = pattern.lastIndex;
    return this.#text.slice(start, this.#position);
  }

  #expected(what: string): JsonError {
    return this.#error(`Expected ${what}${this.#position < this.#text.length ? "" : ", but the text ends"}`);
  }

  #error(problem: string, position = this.#position): JsonError {
    return new JsonError(problem, this.#text, position);
  }
}
