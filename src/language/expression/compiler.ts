// Turns a syntax tree into closures, once. Nothing is ever passed to `eval`.

import { ROOTS } from "../context/roots.ts";
import { ExpressionError, UnknownNameError } from "../errors.ts";
import { closest } from "../suggest.ts";
import { toText } from "../values/text.ts";
import { isTruthy, setKey, type Value, type ValueMap } from "../values/values.ts";
import { compileCall, compileChain } from "./compile-calls.ts";
import type { Compiled, Frame } from "./frame.ts";
import { applySign, OPERATORS, type Operator } from "./operators.ts";
import { compileRegex } from "./regex.ts";
import type { Operation, Span, Syntax, SyntaxOf } from "./syntax.ts";

type Step = (left: Value, frame: Frame) => Value;

export function placeOf({ start, end }: Span): { offset: number; length: number } {
  return { offset: start, length: end - start };
}

export class Compiler {
  /** Whether anything compiled so far calls a function or reads a member of a root. */
  isActive = false;
  /** The variables in scope, each at its index in `Frame.locals`. */
  readonly #locals: string[];

  constructor(variables: readonly string[] = []) {
    this.#locals = [...variables];
  }

  /** Where a variable is in `Frame.locals`, or -1. */
  slotOf(name: string): number {
    return this.#locals.lastIndexOf(name);
  }

  /** Compiles something with more variables in scope. They are at consecutive slots, from the one given. */
  withLocals<T>(names: readonly string[], compile: (firstSlot: number) => T): T {
    const first = this.#locals.length;
    this.#locals.push(...names);
    try {
      return compile(first);
    } finally {
      this.#locals.length = first;
    }
  }

  compile(node: Syntax): Compiled {
    switch (node.type) {
      case "literal": {
        const { value } = node;
        return () => value;
      }
      case "name":
      case "pointer":
        return this.#name(node);
      case "array": {
        const elements = node.elements.map((element) => this.compile(element));
        return (frame) => elements.map((element) => element(frame));
      }
      case "map":
        return this.#map(node);
      case "unary": {
        const { operator } = node;
        const operand = this.compile(node.operand);
        return operator === "!"
          ? (frame) => !isTruthy(operand(frame))
          : (frame) => applySign(operator, operand(frame));
      }
      case "operations":
        return this.#operations(node);
      case "chain":
        return compileChain(node, this);
      case "call":
        return compileCall(node, this);
      case "conditional":
        return this.#conditional(node);
      case "sequence":
        return this.withLocals([], () => this.#sequence(node));
    }
  }

  #name(node: SyntaxOf<"name" | "pointer">): Compiled {
    const { name } = node;
    const slot = this.slotOf(name);
    if (slot >= 0) return ({ locals }) => locals[slot] as Value;
    if (node.type === "pointer") {
      throw new ExpressionError(`${name} has no meaning here`, {
        ...placeOf(node),
        hint: "#, #index and .key belong in the second argument of map(), filter() and the like; #acc in reduce().",
      });
    }
    const root = ROOTS.get(name);
    const read = root?.value;
    if (read) return ({ scope }) => read(scope);
    if (root) {
      const example = root.member ? `${name}.name` : `${name}.${Object.keys(root.methods ?? {})[0]}('id')`;
      throw new UnknownNameError(`"${name}" cannot be read whole`, {
        ...placeOf(node),
        hint: `Write ${example}.`,
      });
    }
    const guess = closest(name, [...this.#locals, ...ROOTS.keys()]);
    throw new UnknownNameError(`Unknown name "${name}"`, {
      ...placeOf(node),
      hint: guess ? `Did you mean "${guess}"?` : `Write get('${name}') for a value, or '${name}' for text.`,
    });
  }

  #map({ entries }: SyntaxOf<"map">): Compiled {
    const compiled = entries.map(([key, value]) => [this.compile(key), this.compile(value)] as const);
    return (frame) => {
      const map: ValueMap = {};
      for (const [key, value] of compiled) setKey(map, toText(key(frame)), value(frame));
      return map;
    };
  }

  #conditional(node: SyntaxOf<"conditional">): Compiled {
    const test = this.compile(node.test);
    const whenTrue = node.whenTrue && this.compile(node.whenTrue);
    const whenFalse = this.compile(node.whenFalse);
    return (frame) => {
      const value = test(frame);
      if (!isTruthy(value)) return whenFalse(frame);
      return whenTrue ? whenTrue(frame) : value;
    };
  }

  #sequence({ statements }: SyntaxOf<"sequence">): Compiled {
    const steps = statements.map(({ declares, value }): Compiled => {
      const evaluate = this.compile(value);
      if (!declares) return evaluate;
      if (this.slotOf(declares.name) >= 0) {
        throw new ExpressionError(`The variable "${declares.name}" is declared twice`, placeOf(declares));
      }
      const slot = this.#locals.push(declares.name) - 1;
      return (frame) => {
        frame.locals[slot] = evaluate(frame);
        return null;
      };
    });
    return (frame) => steps.reduce<Value>((_, step) => step(frame), null);
  }

  #operations({ first, rest }: SyntaxOf<"operations">): Compiled {
    const start = this.compile(first);
    const steps = rest.map((operation, index) => this.#step(operation, index === 0 && isEmptyText(first)));
    const [only] = steps;
    if (only && steps.length === 1) return (frame) => only(start(frame), frame);
    return (frame) => steps.reduce((left, step) => step(left, frame), start(frame));
  }

  #step({ operator, negated, operand, chained }: Operation, followsEmptyText: boolean): Step {
    const right = this.compile(operand);
    if (operator === "??") return (left, frame) => left ?? right(frame);
    if (operator === "&&" || operator === "and")
      return (left, frame) => (isTruthy(left) ? right(frame) : left);
    if (operator === "||" || operator === "or")
      return (left, frame) => (isTruthy(left) ? left : right(frame));
    if (operator === "matches") checkPattern(operand);

    const apply = OPERATORS[operator] as Operator;
    if (chained.length > 0) return this.#orderings([{ operator, operand }, ...chained]);
    // So that `get('q') != ''` fails for a parameter that is missing.
    if ((operator === "==" || operator === "!=") && (followsEmptyText || isEmptyText(operand))) {
      return (left, frame) => apply(left ?? "", right(frame) ?? "", frame);
    }
    if (negated) return (left, frame) => !apply(left, right(frame), frame);
    return (left, frame) => apply(left, right(frame), frame);
  }

  #orderings(written: Operation["chained"]): Step {
    const links = written.map(
      ({ operator, operand }) => [OPERATORS[operator] as Operator, this.compile(operand)] as const,
    );
    return (first, frame) => {
      let left = first;
      for (const [holds, operand] of links) {
        const right = operand(frame);
        if (!holds(left, right, frame)) return false;
        left = right;
      }
      return true;
    };
  }
}

function isEmptyText(node: Syntax): boolean {
  return node.type === "literal" && node.value === "";
}

function checkPattern(node: Syntax): void {
  if (node.type !== "literal" || typeof node.value !== "string") return;
  try {
    compileRegex(node.value);
  } catch (error) {
    const { message, hint } = error as ExpressionError;
    throw new ExpressionError(message, { ...placeOf(node), hint });
  }
}
