// From a YAML string to the function that evaluates it. docs/reference/expressions.md says how each kind is read.

import { isFileName } from "../context/files.ts";
import { atKey, ExpressionError, UnknownNameError } from "../errors.ts";
import type { StringKind } from "../fields.ts";
import { checkTextLength } from "../limits.ts";
import type { Scope } from "../scope.ts";
import { asBytes, toText } from "../values/text.ts";
import { type Bytes, isTruthy, type Json, setKey, type Value, type ValueMap } from "../values/values.ts";
import { Compiler } from "./compiler.ts";
import { type Compiled, newFrame } from "./frame.ts";
import { parse } from "./parser.ts";
import type { Syntax } from "./syntax.ts";
import { compileTemplate, quoting, type Template } from "./template.ts";
import { hasTemplate, withoutBreaks } from "./template-scanner.ts";

export type Evaluator<T = Value> = (scope: Scope) => T;

/** Compiles one string. A fault in it is thrown as an `ExpressionError` with its offset. */
export function compileString(source: string, kind: StringKind): Evaluator {
  if (kind === "text") return compileText(source);
  if (kind === "condition") return compileCondition(source);
  if (kind === "statement" && !source.trimStart().startsWith("{{")) return compileExpression(source);
  if (hasTemplate(source)) return typed(compileTemplate(source));
  return (kind === "value" ? guessExpression(source) : undefined) ?? (() => source);
}

export function compileText(source: string): Evaluator<string> {
  return hasTemplate(source) ? asText(compileTemplate(source)) : () => source;
}

/** As `compileText`, but a lone block that yields bytes gives those, without the white space around it. */
export function compileContent(source: string): Evaluator<string | Bytes> {
  const template = hasTemplate(source) ? compileTemplate(source) : undefined;
  if (!template?.only) return compileText(source);
  return (scope) => {
    const parts = template.parts(scope);
    return asBytes(parts.values[0] ?? null) ?? joinParts(parts, toText);
  };
}

export function compileCondition(source: string): Evaluator<boolean> {
  const block = source.trimStart().startsWith("{{") ? compileTemplate(source).only : undefined;
  const evaluate = block ? inScope(block.evaluate) : compileExpression(source);
  return (scope) => isTruthy(evaluate(scope));
}

/** Compiles each string of a value, at any depth. `compileLeaf` replaces the reading of strings. */
export function compileValue(
  written: Json,
  kind: StringKind,
  compileLeaf: (source: string, kind: StringKind) => Evaluator = compileString,
): Evaluator {
  if (typeof written === "string") return compileLeaf(written, kind);
  if (typeof written !== "object" || written === null) return () => written;
  const child = (key: string | number, value: Json): Evaluator =>
    atKey(key, () => compileValue(value, kind, compileLeaf));
  if (Array.isArray(written)) {
    const elements = written.map((element, index) => child(index, element));
    return (scope) => elements.map((element) => element(scope));
  }
  const entries = Object.entries(written).map(([key, value]) => ({ key, evaluate: child(key, value) }));
  return (scope) => {
    const map: ValueMap = {};
    for (const { key, evaluate } of entries) setKey(map, key, evaluate(scope));
    return map;
  };
}

/** Joins a template's parts, each value written by `encode`. */
export function joinParts(
  { literals, values }: { literals: readonly string[]; values: readonly Value[] },
  encode: (value: Value) => string,
): string {
  let text = literals[0] as string;
  for (const [index, value] of values.entries()) {
    text += encode(value) + literals[index + 1];
    checkTextLength(text.length);
  }
  return text;
}

function inScope(evaluate: Compiled): Evaluator {
  return (scope) => evaluate(newFrame(scope));
}

function compileExpression(source: string): Evaluator {
  return inScope(quoting(source, new Compiler().compile(parse(withoutBreaks(source)))));
}

function typed(template: Template): Evaluator {
  return template.only ? inScope(template.only.evaluate) : asText(template);
}

function asText({ flat, parts }: Template): Evaluator<string> {
  if (!flat) return (scope) => joinParts(parts(scope), toText);
  return (scope) => {
    const frame = newFrame(scope);
    let text = "";
    for (const piece of flat) text += typeof piece === "string" ? piece : toText(piece.evaluate(frame));
    checkTextLength(text.length);
    return text;
  };
}

/** Whether text with no `{{ }}` would be evaluated, in a field that takes a template or an expression. */
export function readsAsExpression(source: string): boolean {
  try {
    return !hasTemplate(source) && guessExpression(source) !== undefined;
  } catch (error) {
    if (error instanceof ExpressionError) return true;
    throw error;
  }
}

/** Text without `{{ }}` is read as an expression only when it could hardly be meant as plain text. */
function guessExpression(source: string): Evaluator | undefined {
  if (!/[(.[]/.test(source) || isFileName(source)) return undefined;
  let tree: Syntax;
  try {
    tree = parse(source);
  } catch (error) {
    if (error instanceof ExpressionError && !/^[gs]et\(/.test(source)) return undefined;
    throw error;
  }
  const compiler = new Compiler();
  try {
    const evaluate = compiler.compile(tree);
    return compiler.isActive || tree.type === "array" ? inScope(quoting(source, evaluate)) : undefined;
  } catch (error) {
    if (error instanceof UnknownNameError || (error instanceof ExpressionError && !compiler.isActive))
      return undefined;
    throw error;
  }
}
