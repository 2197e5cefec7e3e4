// Compiles a template such as `Hello {{ name }}`. Its literal text and its values are kept apart, so that the caller
// can escape each value for the place where it lands.
import { lookUp, userPath } from "../context/get.ts";
import { ROOTS } from "../context/roots.ts";
import { DeliberateFailure, ExpressionError } from "../errors.ts";
import { checkArrayLength, limitError, MAX_NESTING } from "../limits.ts";
import type { Scope } from "../scope.ts";
import { asArray, walkPath } from "../values/members.ts";
import { toText } from "../values/text.ts";
import { describeType, isMap, isTruthy, type Value } from "../values/values.ts";
import { Compiler } from "./compiler.ts";
import { type Compiled, type Frame, newFrame } from "./frame.ts";
import { isConstant, parse } from "./parser.ts";
import type { Syntax } from "./syntax.ts";
import { type Mark, scanTemplate } from "./template-scanner.ts";

export interface Block {
  start: number;
  end: number;
  /** It ends in `raw()`, and so counts as literal text. */
  isRaw: boolean;
  /** It can give only text that the author typed, as `{{ done ? 'checked' : '' }}` does. */
  isOwnText: boolean;
  /** The expression, as written. */
  code: string;
  evaluate: Compiled;
}

/** `literals` has one entry more than `values` and `blocks`, which go between them. */
export interface Parts {
  literals: string[];
  values: Value[];
  blocks: Block[];
}

export interface Template {
  /** The block, if it is all that the string holds besides white space. */
  only: Block | undefined;
  /** Text and blocks in order, if there are no tags. */
  flat: (string | Block)[] | undefined;
  parts(scope: Scope): Parts;
}

type Tag = (frame: Frame, parts: Parts) => void;
type Piece = string | Block | Tag;

const BARE_PATH = /^[A-Za-z_$][\w$]*(?:\.[\w$]+)*$/;
const LOOP_HEAD = /^\s*([A-Za-z_]\w*)(?:\s*,\s*([A-Za-z_]\w*))?\s+in\b/;
const LONGEST_QUOTE = 120;

/** Throws an `ExpressionError` that says where the fault is. */
export function compileTemplate(source: string): Template {
  const pieces = new TemplateCompiler(source).compileAll();
  const [first, second] = pieces.filter((piece) => typeof piece !== "string" || piece.trim() !== "");
  return {
    only: typeof first === "object" && second === undefined ? first : undefined,
    flat: pieces.every((piece) => typeof piece !== "function") ? pieces : undefined,
    parts(scope) {
      const parts: Parts = { literals: [""], values: [], blocks: [] };
      write(pieces, newFrame(scope), parts);
      return parts;
    },
  };
}

/** Makes an error at run time quote the text that it came from. */
export function quoting(written: string, evaluate: Compiled): Compiled {
  return (frame) => {
    try {
      return evaluate(frame);
    } catch (error) {
      if (!(error instanceof ExpressionError) || error instanceof DeliberateFailure) throw error;
      const line = written.trim().replace(/\s+/g, " ");
      const quote = line.length > LONGEST_QUOTE ? `${line.slice(0, LONGEST_QUOTE)}…` : line;
      throw new ExpressionError(`${error.message}, in ${quote}`, { hint: error.hint, cause: error });
    }
  };
}

function write(pieces: readonly Piece[], frame: Frame, parts: Parts): void {
  const { literals, values, blocks } = parts;
  for (const piece of pieces) {
    if (typeof piece === "function") piece(frame, parts);
    else if (typeof piece === "string") literals[values.length] += piece;
    else if (piece.isRaw) literals[values.length] += toText(piece.evaluate(frame));
    else {
      checkArrayLength(values.push(piece.evaluate(frame)));
      blocks.push(piece);
      literals.push("");
    }
  }
}

class TemplateCompiler {
  readonly #source: string;
  readonly #marks: (string | Mark)[];
  readonly #compiler = new Compiler();
  #at = 0;

  constructor(source: string) {
    this.#source = source;
    this.#marks = scanTemplate(source);
  }

  compileAll(): Piece[] {
    const { pieces, end } = this.#body(0);
    if (end) throw errorAt(end, `This {% ${end.kind} %} belongs to no if or for`);
    return pieces;
  }

  /** The pieces up to a tag that ends or continues something outside them. */
  #body(depth: number): { pieces: Piece[]; end?: Mark } {
    if (depth > MAX_NESTING) throw limitError("The nesting of tags", MAX_NESTING, "levels");
    const pieces: Piece[] = [];
    while (this.#at < this.#marks.length) {
      const mark = this.#marks[this.#at++] as string | Mark;
      if (typeof mark === "string") pieces.push(mark);
      else if (mark.kind === "block") pieces.push(this.#block(mark));
      else if (mark.kind === "if") pieces.push(this.#condition(mark, depth));
      else if (mark.kind === "for") pieces.push(this.#loop(mark, depth));
      else return { pieces, end: mark };
    }
    return { pieces };
  }

  #block(mark: Mark, skipped = 0): Block {
    const { start, end } = mark;
    const code = mark.code.slice(skipped);
    const path = code.trim();
    if (BARE_PATH.test(path) && !isConstant(path)) {
      return { start, end, isRaw: false, isOwnText: false, code: path, evaluate: this.#bareVariable(path) };
    }
    const tree = parse(code, mark.codeStart + skipped);
    const evaluate = quoting(this.#source.slice(start, end), this.#compiler.compile(tree));
    const isRaw = tree.type === "call" && tree.name === "raw";
    return { start, end, isRaw, isOwnText: isOwnText(tree), code: path, evaluate };
  }

  #bareVariable(path: string): Compiled {
    const [name = "", ...keys] = path.split(".");
    const slot = this.#compiler.slotOf(name);
    if (slot >= 0) return ({ locals }) => walkPath(locals[slot], keys) ?? "";
    const { value, member } = ROOTS.get(name) ?? {};
    const [key, ...rest] = keys;
    // The fallback below would let a query, a header or a body stand in for the user, or for a claim that they lack.
    if (name === "request" && key === "user") return ({ scope }) => userPath(scope, rest) ?? null;
    return ({ scope }) => {
      const fromRoot = member && key ? walkPath(member(scope, key), rest) : walkPath(value?.(scope), keys);
      // An entry's input that was left out stays nil, so that SQL gets NULL and not empty text.
      if (name === "inputs" && scope.run.inputs && !scope.component) return fromRoot ?? null;
      return fromRoot ?? lookUp(scope, path) ?? "";
    };
  }

  #condition(opening: Mark, depth: number): Tag {
    const branches: { holds: Compiled; pieces: Piece[] }[] = [];
    for (let mark = opening; mark.kind !== "endif"; ) {
      const holds = mark.kind === "else" ? () => true : this.#block(mark).evaluate;
      const { pieces, end } = this.#body(depth + 1);
      if (!end || end.kind === "endfor" || (mark.kind === "else" && end.kind !== "endif")) {
        throw errorAt(opening, "This {% if %} has no {% endif %}");
      }
      branches.push({ holds, pieces });
      mark = end;
    }
    return (frame, parts) =>
      write(branches.find(({ holds }) => isTruthy(holds(frame)))?.pieces ?? [], frame, parts);
  }

  #loop(opening: Mark, depth: number): Tag {
    const [head, name, second] = LOOP_HEAD.exec(opening.code) ?? [];
    if (!head || !name) throw errorAt(opening, "Write this tag as {% for name in list %}");
    const { evaluate } = this.#block(opening, head.length);
    const entries = quoting(this.#source.slice(opening.start, opening.end), (frame) =>
      entriesOf(evaluate(frame), second !== undefined),
    ) as Compiled<readonly Value[]>;
    const { slot, pieces, end } = this.#compiler.withLocals([name, second ?? ""], (slot) => ({
      slot,
      ...this.#body(depth + 1),
    }));
    const otherwise = end?.kind === "else" ? this.#body(depth + 1) : { pieces: [], end };
    if (otherwise.end?.kind !== "endfor") throw errorAt(opening, "This {% for %} has no {% endfor %}");

    return (frame, parts) => {
      const all = entries(frame);
      if (all.length === 0) write(otherwise.pieces, frame, parts);
      for (const entry of all) {
        frame.locals[slot] = second ? (walkPath(entry, ["0"]) ?? null) : entry;
        frame.locals[slot + 1] = second ? (walkPath(entry, ["1"]) ?? null) : null;
        write(pieces, frame, parts);
      }
    };
  }
}

function isOwnText(tree: Syntax): boolean {
  if (tree.type === "literal") return typeof tree.value === "string";
  if (tree.type === "conditional") return isOwnText(tree.whenTrue ?? tree.test) && isOwnText(tree.whenFalse);
  return tree.type === "call" && /^(?:if|ternary)$/.test(tree.name) && tree.args.slice(1).every(isOwnText);
}

function entriesOf(value: Value, wantsPairs: boolean): readonly Value[] {
  const elements = value === null || value === "" ? [] : asArray(value);
  if (elements) return elements;
  if (isMap(value)) return wantsPairs ? Object.entries(value) : Object.keys(value);
  throw new ExpressionError(`Cannot loop over ${describeType(value)}`);
}

function errorAt({ start, end }: Mark, message: string): ExpressionError {
  return new ExpressionError(message, { offset: start, length: end - start });
}
