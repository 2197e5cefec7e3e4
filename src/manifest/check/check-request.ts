// Warns of a member that `request` does not have, such as `request.bdy`, which a run would read as nothing.
import { REQUEST_MEMBERS, ROOTS } from "../../language/context/roots.ts";
import { ExpressionError } from "../../language/errors.ts";
import { readsAsExpression } from "../../language/expression/compile.ts";
import { type Token, tokenize } from "../../language/expression/lexer.ts";
import { scanTemplate } from "../../language/expression/template-scanner.ts";
import type { Field, StringKind } from "../../language/fields.ts";
import { closest } from "../../language/suggest.ts";
import { quote, type Reporter } from "../reporter.ts";
import { type ScalarNode, spanWithin } from "../source/node.ts";

/** `let request = …` and `{% for request in … %}` hide the built-in object. */
const OWN_VARIABLE = /(?:\blet\s+|\{%-?\s*for\s+(?:\w+\s*,\s*)?)request\b/;

/** It is no error, because `{{ request.x }}` also finds `x` in a body field, a variable or a resource named `request`. */
export function warnOfUnknownRequestMembers(scalar: ScalarNode, kind: StringKind, report: Reporter): void {
  if (!scalar.text.includes("request") || OWN_VARIABLE.test(scalar.text)) return;
  for (const { text: name, start } of expressionsIn(scalar.text, kind).flatMap(requestMembersIn)) {
    if (REQUEST_MEMBERS.includes(name)) continue;
    report.warn(spanWithin(scalar, start, name.length), `request has no member ${quote(name)}`, () =>
      hintFor(name),
    );
  }
}

/** How the strings in an action's field are read; undefined if they are not evaluated. */
export function kindOfField(field: Field): StringKind | undefined {
  if (field.type === "list" || field.type === "map") return kindOfField(field.of);
  if (field.type === "custom") return kindOfField(field.written);
  if (field.type === "literal") return undefined;
  return field.type === "any" ? field.kind : "text";
}

/** The tokens of each expression in a string. */
function expressionsIn(source: string, kind: StringKind): Token[][] {
  const isCode = (kind === "condition" || kind === "statement") && !source.trimStart().startsWith("{{");
  try {
    if (isCode || (kind === "value" && readsAsExpression(source))) return [tokenize(source, 0)];
    return scanTemplate(source).flatMap((part) =>
      typeof part === "string" ? [] : [tokenize(part.code, part.codeStart)],
    );
  } catch (error) {
    // Compiling the string reports its syntax errors.
    if (error instanceof ExpressionError) return [];
    throw error;
  }
}

/** Each `x` of `request.x`, but not of `request.x()` or `other.request.x`. */
function requestMembersIn(tokens: Token[]): Token[] {
  const textAt = (index: number): string => tokens[index]?.text ?? "";
  const isDot = (index: number): boolean => textAt(index) === "." || textAt(index) === "?.";
  return tokens.filter(
    ({ kind }, at) =>
      kind === "word" &&
      isDot(at - 1) &&
      textAt(at - 2) === "request" &&
      !isDot(at - 3) &&
      textAt(at + 1) !== "(",
  );
}

function hintFor(name: string): string {
  const methods = ROOTS.get("request")?.methods ?? {};
  const guess = Object.hasOwn(methods, name)
    ? name
    : closest(name, [...REQUEST_MEMBERS, ...Object.keys(methods)]);
  if (guess === undefined)
    return `For a field of the body, write request.body.${name}. For your own value named request, write get('request.${name}').`;
  const method = methods[guess];
  return `Did you mean request.${guess}${method ? (method.least > 0 ? "('name')" : "()") : ""}?`;
}
