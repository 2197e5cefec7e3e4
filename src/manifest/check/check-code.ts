// Compiles the code in a manifest, to find its faults before a run does.

import { ExpressionError, LineBreakError } from "../../language/errors.ts";
import { compileValue } from "../../language/expression/compile.ts";
import { isFunctionName } from "../../language/expression/names.ts";
import { parse } from "../../language/expression/parser.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { StringKind } from "../../language/fields.ts";
import { functionNames } from "../../language/functions/index.ts";
import { MARKUP_TYPE } from "../../language/splice/escape-html.ts";
import { compileFormat, isWholeBlock } from "../../language/splice/splice.ts";
import { closest, didYouMean } from "../../language/suggest.ts";
import { toText } from "../../language/values/text.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { quote, type Reporter, type Severity } from "../reporter.ts";
import {
  type Node,
  nearestNode,
  nodeAt,
  type ScalarNode,
  scalarAt,
  spanWithin,
  textAt,
  toJson,
} from "../source/node.ts";
import { warnOfUnknownRequestMembers } from "./check-request.ts";

const formats = pack("language/splice/formats/formats");

const STORES = ["memory", "session", "item", "loop", ""];
const INPUT_MEMBER = /(?<![\w.'"])inputs\.([A-Za-z_]\w*)\b(?!\()/g;
const WHOLE_CALL = /^([A-Za-z_]\w{2,})\((?:['"].*)?\)$/s;

/** Runs `compile`, and reports an `ExpressionError` at its place below `node`. True if there was none. */
export function reportFaults(
  node: Node,
  report: Reporter,
  compile: () => void,
  severity: Severity = "error",
): boolean {
  try {
    compile();
    return true;
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const { message, hint, offset, length = 1 } = error;
    const at = nearestNode(node, error.path);
    const where = at.kind === "scalar" && offset !== undefined ? spanWithin(at, offset, length) : at;
    report.add({ severity, where, message, hint });
    return false;
  }
}

/** Checks each string below a node by itself, so that one fault does not hide the next. */
export function checkCode(node: Node, kind: StringKind, report: Reporter, severity?: Severity): void {
  for (const scalar of stringsIn(node)) {
    const isSound = reportFaults(scalar, report, () => compileValue(toJson(scalar), kind), severity);
    if (isSound) warnOfUnknownRequestMembers(scalar, kind, report);
    if (isSound && kind === "value") warnOfLineBreakInCall(scalar, report);
    if (kind === "value") warnOfMisspeltCall(scalar, report);
    if (kind === "statement") warnOfUnknownStore(scalar, report);
  }
}

/** Reports each `{{ }}` in a reply that cannot be escaped where it stands. This needs a literal `Content-Type`. */
export function checkResponse(apiResponse: Node | undefined, report: Reporter): void {
  const [response, headers] = [scalarAt(apiResponse, "response"), nodeAt(apiResponse, "headers")];
  const names = headers?.kind === "map" ? [...headers.entries.keys()] : [];
  const type = textAt(headers, names.findLast((name) => /^content-type$/i.test(name)) ?? "") ?? "";
  if (!response || !MARKUP_TYPE.test(type) || !hasTemplate(response.text)) return;
  reportFaults(
    response,
    report,
    () => isWholeBlock(response.text) || compileFormat(response.text, formats().formatOfType(type)),
  );
}

export function stringsIn(node: Node): ScalarNode[] {
  if (node.kind === "scalar") return typeof node.value === "string" ? [node] : [];
  const children = node.kind === "list" ? node.items : [...node.entries.values()].map(({ value }) => value);
  return children.flatMap(stringsIn);
}

/** Warns of an `inputs.x` that no entry declares, since it would be nil in every run. */
export function warnOfUnknownInputs(node: Node, declared: readonly string[], report: Reporter): void {
  for (const scalar of stringsIn(node)) {
    for (const { 0: whole, 1: name = "", index } of scalar.text.matchAll(INPUT_MEMBER)) {
      const before = scalar.text.slice(0, index);
      const isInBlock = before.lastIndexOf("{{") > before.lastIndexOf("}}");
      if (declared.includes(name) || !isInBlock) continue;
      report.warn(
        spanWithin(scalar, index, whole.length),
        `No entry has an input ${quote(name)}, so this is nil`,
        () => didYouMean(name, declared),
      );
    }
  }
}

// Without `{{ }}`, a call of an unknown function is read as plain text, so a typo would go unnoticed.
function warnOfMisspeltCall(scalar: ScalarNode, report: Reporter): void {
  const name = WHOLE_CALL.exec(scalar.text)?.[1];
  const guess = name && !isFunctionName(name) && closest(name, functionNames());
  if (!name || !guess) return;
  const message = `There is no function ${quote(name)}, so this value is plain text`;
  report.warn(spanWithin(scalar, 0, name.length), message, `Did you mean "${guess}"?`);
}

// Without `{{ }}`, a call that does not parse is read as plain text too, as `"join(x, '\n')"` is.
function warnOfLineBreakInCall(scalar: ScalarNode, report: Reporter): void {
  const name = scalar.text.endsWith(")") && /^(\w+)\(.*\n/.exec(scalar.text)?.[1];
  if (!name || !isFunctionName(name) || hasTemplate(scalar.text)) return;
  try {
    parse(scalar.text);
  } catch (error) {
    if (error instanceof LineBreakError)
      report.warn(scalar, "A string in this call holds a line break, so the value is plain text", error.hint);
  }
}

// With an unknown store, `set()` keeps nothing and returns false. A step ignores that result, so nobody would notice.
function warnOfUnknownStore(scalar: ScalarNode, report: Reporter): void {
  const store = storeOfSet(scalar.text);
  if (store === undefined || STORES.includes(store)) return;
  report.warn(
    scalar,
    `There is no store ${quote(store)}, so this keeps nothing`,
    () => didYouMean(store, STORES) ?? "The stores are memory, session, item and loop.",
  );
}

function storeOfSet(source: string): string | undefined {
  if (!source.startsWith("set(")) return undefined;
  try {
    const tree = parse(source);
    const store = tree.type === "call" ? tree.args[2] : undefined;
    return store?.type === "literal" ? toText(store.value) : undefined;
  } catch {
    // Compiling the step reports its syntax error.
    return undefined;
  }
}
