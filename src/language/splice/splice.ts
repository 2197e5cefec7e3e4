// Splicing puts a template's values into text that a machine will read, such as a command, a script or a URL, so that a
// value stays data and never becomes code. A splicer reads the author's literal text once, works out what kind of place
// each `{{ }}` is in, and escapes its value for that place. This module has what all splicers share.
import { ExpressionError, type ExpressionErrorOptions } from "../errors.ts";
import { compileText, type Evaluator, joinParts } from "../expression/compile.ts";
import { type Block, compileTemplate, type Parts } from "../expression/template.ts";
import { hasTemplate } from "../expression/template-scanner.ts";
import type { CustomSite } from "../fields.ts";
import type { Scope } from "../scope.ts";
import { toText } from "../values/text.ts";
import type { Value } from "../values/values.ts";

/**
 * Takes the n+1 literal parts around n values, works out each value's context, and returns the function
 * that joins them. Either step may throw a `SpliceError`.
 */
export type Splicer = (literals: readonly string[]) => (values: readonly Value[]) => string;

/** As a `Splicer`, for a format that also looks at how each block is written, or at the run. */
export type Format = (
  literals: readonly string[],
  blocks: readonly Block[],
) => (values: readonly Value[], scope: Scope) => string;

/** Writes one value for the place where it stands. */
export type Encoder = (value: Value) => string;

/** The second step of a splicer that has an encoder for each value. */
export function joining(literals: readonly string[], encoders: readonly Encoder[]): ReturnType<Splicer> {
  return (values) =>
    encoders.reduce(
      (text, encode, index) => text + encode(values[index] as Value) + literals[index + 1],
      literals[0] as string,
    );
}

/** The literal parts with a text between each two. */
export function interleave(literals: readonly string[], texts: readonly string[]): string {
  return joinParts({ literals, values: texts }, toText);
}

/** Stands for each value in `outlineOf`'s result. */
export const HOLE = "\0";

/** The author's text with a `HOLE` for each value, so that one scan can find the places of all. */
export function outlineOf(literals: readonly string[]): string {
  return literals.map((text) => text.replaceAll(HOLE, "\ufffd")).join(HOLE);
}

/**
 * Wraps `format`. A block that can only give text that the author typed, such as `{{ a ? 'x' : 'y' }}`, is left
 * unescaped when that text matches `pattern`.
 */
export function withOwnText(pattern: RegExp, format: Format): Format {
  return (literals, blocks) => {
    const usual = format(literals, blocks);
    return (values, scope) => {
      const merged = [literals[0] as string];
      const others: number[] = [];
      for (const [index, block] of blocks.entries()) {
        const text = block.isOwnText ? toText(values[index] as Value) : undefined;
        if (text !== undefined && pattern.test(text)) merged[others.length] += text + literals[index + 1];
        else merged[others.push(index)] = literals[index + 1] as string;
      }
      if (others.length === blocks.length) return usual(values, scope);
      const pick = <T>(all: readonly T[]): T[] => others.map((index) => all[index] as T);
      return renumbering(
        (index) => others[index] as number,
        () => format(merged, pick(blocks))(pick(values), scope),
      );
    };
  };
}

/**
 * Runs `work`, which sees only some of a template's values, and converts the index in its `SpliceError` to the index
 * among all of them.
 */
export function renumbering<T>(numberOf: (index: number) => number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof SpliceError)) throw error;
    throw new SpliceError(error.message, { hint: error.hint, index: numberOf(error.index) });
  }
}

/** A value that cannot be carried safely in the place where its block stands. */
export class SpliceError extends ExpressionError {
  /** Which of the values. */
  readonly index: number;

  constructor(message: string, options: ExpressionErrorOptions & { index: number }) {
    super(message, options);
    this.index = options.index;
  }
}

/** The result of splicing. `text` is what the program gets. `shown` has the values unescaped, for messages. */
export interface Spliced {
  text: string;
  shown: string;
}

export const WHOLE_CODE_HINT =
  "Make sure that no request or model can choose it. Write {{ raw(...) }} to say that this is meant.";

// Stands for raw text while a template is checked.
const SOME_CODE = "x";

/** Compiles a template whose values `splicer` carries into code. An unsafe place is refused at once. */
export function compileSplice(source: string, splicer: Splicer): Evaluator<Spliced> {
  if (!hasTemplate(source)) return () => ({ text: source, shown: source });
  return compileParts(source, (literals) => {
    const join = splicer(literals);
    return (parts) => ({ text: join(parts.values), shown: joinParts(parts, toText) });
  });
}

/**
 * Gives a template's literal text to `prepare`, and its parts to the function that this returns. The text is
 * prepared once, unless tags or `raw()` make it differ from run to run.
 */
export function compileParts<T>(
  source: string,
  prepare: (literals: readonly string[], blocks: readonly Block[]) => (parts: Parts, scope: Scope) => T,
): Evaluator<T> {
  const template = compileTemplate(source);
  const literals = [""];
  const blocks: Block[] = [];
  for (const piece of template.flat ?? []) {
    if (typeof piece === "object" && !piece.isRaw) literals[blocks.push(piece)] = "";
    else literals[blocks.length] += typeof piece === "string" ? piece : SOME_CODE;
  }
  const prepared = template.flat && locating(source, blocks, false, () => prepare(literals, blocks));
  const fixed = template.flat?.some((piece) => typeof piece === "object" && piece.isRaw)
    ? undefined
    : prepared;
  return (scope) => {
    const parts = template.parts(scope);
    return locating(source, parts.blocks, true, () =>
      (fixed ?? prepare(parts.literals, parts.blocks))(parts, scope),
    );
  };
}

/** Compiles a template whose format is known at load. */
export function compileFormat(source: string, format: Format): Evaluator<string> {
  return compileParts(source, (literals, blocks) => {
    const write = format(literals, blocks);
    return ({ values }, scope) => write(values, scope);
  });
}

/** Ties a `SpliceError` to its block: by its place at load, and by quoting it at run time. */
export function locating<T>(source: string, blocks: readonly Block[], quotes: boolean, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const block = error instanceof SpliceError ? blocks[error.index] : undefined;
    if (!block) throw error;
    const { message, hint } = error as SpliceError;
    const { start, end } = block;
    const text = quotes ? `${message}, in ${source.slice(start, end)}` : message;
    throw new ExpressionError(text, { offset: start, length: end - start, hint });
  }
}

/** Whether a string is one block and nothing else. In a command, script or query that is deliberately code. */
export function isWholeBlock(source: string): boolean {
  return hasTemplate(source) && compileTemplate(source).only !== undefined;
}

/** As `compileSplice`, but a string that is one block is the code itself, which `warn` is told of. */
export function compileCode(
  source: string,
  splicer: Splicer,
  what: string,
  warn: CustomSite["warn"],
): Evaluator<Spliced> {
  if (!isWholeBlock(source)) return compileSplice(source, splicer);
  warnOfWholeCode(source, what, warn);
  const evaluate = compileText(source);
  return (scope) => {
    const text = evaluate(scope);
    return { text, shown: text };
  };
}

export function warnOfWholeCode(source: string, what: string, warn: CustomSite["warn"]): void {
  if (compileTemplate(source).only?.isRaw) return;
  warn(`This value is the whole ${what}, so it runs as code`, { hint: WHOLE_CODE_HINT });
}
