// A template whose values have been evaluated but not yet joined with its text. It is for text whose format is known
// only during the run: a reply's format comes from its headers, a file's from its path, and a component input's from
// the component.
import { compileValue, type Evaluator, joinParts } from "../expression/compile.ts";
import { newFrame } from "../expression/frame.ts";
import { compileTemplate, type Parts, type Template } from "../expression/template.ts";
import { type Field, refined } from "../fields.ts";
import type { Scope } from "../scope.ts";
import { asBytes, toText } from "../values/text.ts";
import type { Bytes, Json, Value } from "../values/values.ts";
import { type Format, locating } from "./splice.ts";

interface Compiled {
  source: string;
  template: Template;
  /** What each format last prepared from the literal text. Tags and `raw()` can change that text from run to run. */
  prepared: WeakMap<Format, Pick<Parts, "literals" | "blocks"> & { join: ReturnType<Format> }>;
}

/** In characters of literal text. Work on a longer one is not kept. */
const LONGEST_KEPT = 256 * 1024;

const areSame = (left: readonly unknown[], right: readonly unknown[]): boolean =>
  left.length === right.length && left.every((each, index) => each === right[index]);

/** A template whose blocks have their values. */
export class FilledTemplate {
  readonly parts: Parts;
  /** The value of a block that is the whole template; else undefined. */
  readonly whole: Value | undefined;
  readonly #compiled: Compiled;
  readonly #scope: Scope;

  constructor(compiled: Compiled, scope: Scope) {
    const { only, flat, parts } = compiled.template;
    this.#compiled = compiled;
    this.#scope = scope;
    if (only?.isRaw && flat) {
      const whole = only.evaluate(newFrame(scope));
      const text = flat.map((piece) => (typeof piece === "string" ? piece : toText(whole))).join("");
      this.whole = whole;
      this.parts = { literals: [text], values: [], blocks: [] };
    } else {
      this.parts = parts(scope);
      this.whole = only && this.parts.values[0];
    }
  }

  /** With each value as plain text. */
  get text(): string {
    return joinParts(this.parts, toText);
  }

  /** As a field that takes any value reads it: a lone block keeps its type. */
  get value(): Value {
    return this.whole === undefined ? this.text : this.whole;
  }

  /** The bytes that are all it holds, if so. Among other text, bytes read as base64. */
  get bytes(): Bytes | undefined {
    const { values } = this.parts;
    if (this.whole !== undefined) return asBytes(this.whole);
    return values.length === 1 && !this.hasOwnText ? asBytes(values[0] as Value) : undefined;
  }

  /** False when only white space stands around the values, which then make up the whole text. */
  get hasOwnText(): boolean {
    return this.whole === undefined && this.parts.literals.some((literal) => literal.trim() !== "");
  }

  /** With each value escaped for its place in `format`. */
  write(format: Format): string {
    const { source, prepared } = this.#compiled;
    const { literals, values, blocks } = this.parts;
    if (values.length === 0) return this.text;
    return locating(source, blocks, true, () => {
      const last = prepared.get(format);
      if (last && areSame(last.blocks, blocks) && areSame(last.literals, literals))
        return last.join(values, this.#scope);
      const join = format(literals, blocks);
      const length = literals.reduce((total, literal) => total + literal.length + 1, 0);
      if (length <= LONGEST_KEPT) prepared.set(format, { literals, blocks, join });
      return join(values, this.#scope);
    });
  }
}

export function compileFilled(source: string): Evaluator<FilledTemplate> {
  const compiled: Compiled = { source, template: compileTemplate(source), prepared: new WeakMap() };
  return (scope) => new FilledTemplate(compiled, scope);
}

/** What the author wrote, or else plain text that came whole from elsewhere, such as from `set()`. */
export type Unjoined = string | FilledTemplate;

/** A text field whose template the action joins itself. */
export const unjoined = <T>(field: Field<T>): Field<T | FilledTemplate> =>
  refined(field, (written) => compileFilled(toText(written)));

/** As a field of any value, but a string is left for the action to join. */
export function compileUnjoinedValue(written: Json): Evaluator<Value | FilledTemplate> {
  return typeof written === "string" ? compileFilled(written) : compileValue(written, "input");
}

export function plainText(text: Unjoined): string {
  return typeof text === "string" ? text : text.text;
}

export function writeAs(format: Format, text: Unjoined): string {
  return typeof text === "string" ? text : text.write(format);
}
