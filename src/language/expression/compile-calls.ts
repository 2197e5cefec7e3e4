// Compiles function calls, and chains such as `a.b[0].trim()`. Arguments are expressions, so this and compiler.ts call
// each other.
import { namingFunctions } from "../context/functions.ts";
import { type NameOrigin, splitNamespace } from "../context/get.ts";
import { ROOTS } from "../context/roots.ts";
import { ArgumentError, ExpressionError, UnknownNameError } from "../errors.ts";
import { arrayOf, type Builtin } from "../functions/builtin.ts";
import { FUNCTIONS, functionNames, METHODS } from "../functions/index.ts";
import { PREDICATE_FUNCTIONS, type PredicateFunction, takesPredicate } from "../functions/predicates.ts";
import { didYouMean } from "../suggest.ts";
import { member, slice } from "../values/members.ts";
import { asText, toText } from "../values/text.ts";
import type { Value } from "../values/values.ts";
import { type Compiler, placeOf } from "./compiler.ts";
import type { Compiled, Frame } from "./frame.ts";
import type { Link, Span, Syntax, SyntaxOf } from "./syntax.ts";

type Call = Span & { name: string; args: Syntax[] };
/** One step of a chain. It takes the chain's value so far, or a call's first argument. */
type Step = (value: Value, frame: Frame) => Value;

export function compileCall(call: Call, compiler: Compiler): Compiled {
  const { name, args } = call;
  const [subject, ...rest] = args;
  compiler.isActive = true;
  if (takesPredicate(name)) {
    checkCount(call, PREDICATE_FUNCTIONS[name] as PredicateFunction, 0);
    const elements = compiler.compile(subject as Syntax);
    const step = compilePredicateCall(name, rest, compiler);
    return (frame) => step(elements(frame), frame);
  }
  const builtin =
    subject && (name === "get" || name === "set")
      ? namingFunctions(originOf(subject))[name]
      : FUNCTIONS.get(name);
  if (!builtin) throw unknown("function", call, functionNames());
  const readsFile =
    name === "file" || (name === "get" && rest[0]?.type === "literal" && rest[0].value === "file");
  return compileBuiltinCall(
    call,
    subject && readsFile ? withoutHiddenFiles(builtin, subject) : builtin,
    compiler,
  );
}

/** A hidden file such as `.env` holds secrets, so its name has to stand in the expression itself. */
function withoutHiddenFiles(builtin: Builtin, path: Syntax): Builtin {
  if (path.type === "call" && /^(?:raw|env)$/.test(path.name)) return builtin;
  const written = new Set(textsIn(path).flatMap((text) => text.split(/[\\/]/)));
  return {
    ...builtin,
    call(frame, given, ...rest) {
      const names =
        typeof given === "object" && asText(given) === undefined
          ? []
          : frame.scope.run.files.hiddenNamesIn(toText(given));
      const hidden = names.find((name) => !written.has(name));
      if (hidden !== undefined)
        throw new ArgumentError(`${JSON.stringify(hidden)} is hidden, and a value chose it`);
      return builtin.call(frame, given, ...rest);
    },
  };
}

/** The author's own pieces of a text that is joined with `+`, or chosen by a condition. */
function textsIn(tree: Syntax): string[] {
  if (tree.type === "literal") return [toText(tree.value)];
  if (tree.type === "conditional") return [tree.whenTrue ?? tree.test, tree.whenFalse].flatMap(textsIn);
  return tree.type === "operations"
    ? [tree.first, ...tree.rest.map(({ operand }) => operand)].flatMap(textsIn)
    : [];
}

function originOf(name: Syntax): NameOrigin {
  if (name.type === "literal") return "written";
  if (name.type === "conditional" && name.whenTrue) {
    return [name.whenTrue, name.whenFalse].some((branch) => originOf(branch) === "data")
      ? "data"
      : "namespace";
  }
  // As in get('resource.' + id).
  const isJoined = name.type === "operations" && name.rest.every(({ operator }) => operator === "+");
  return isJoined && name.first.type === "literal" && splitNamespace(toText(name.first.value))
    ? "namespace"
    : "data";
}

export function compileChain({ base, links }: SyntaxOf<"chain">, compiler: Compiler): Compiled {
  const fromRoot = compileRootLink(base, links[0] as Link, compiler);
  const start = fromRoot ?? compiler.compile(base);
  const steps = links.slice(fromRoot ? 1 : 0).map((link) => ({ link, step: compileLink(link, compiler) }));
  if (steps.length === 0) return start;
  return (frame) => {
    let value = start(frame);
    for (const { link, step } of steps) {
      if (value === null && link.optional) break;
      value = step(value, frame);
    }
    return value;
  };
}

/** Compiles the first link of a chain whose root, such as `request`, handles that member or method itself. */
function compileRootLink(base: Syntax, link: Link, compiler: Compiler): Compiled | undefined {
  const root = base.type === "name" && compiler.slotOf(base.name) < 0 ? ROOTS.get(base.name) : undefined;
  if (!root) return undefined;
  compiler.isActive = true;
  const { methods = {}, member: read } = root;
  if (link.type === "method") {
    if (Object.hasOwn(methods, link.name))
      return compileBuiltinCall(link, methods[link.name] as Builtin, compiler);
    if (!root.value) throw unknown("method", link, Object.keys(methods));
  }
  if (link.type !== "member" || !read) return undefined;
  const key = compiler.compile(link.key);
  return (frame) => read(frame.scope, toText(key(frame))) ?? null;
}

function compileLink(link: Link, compiler: Compiler): Step {
  if (link.type === "member") {
    const key = compiler.compile(link.key);
    const written = link.key.type === "literal" ? toText(link.key.value) : undefined;
    return (value, frame) => member(value, key(frame), written);
  }
  if (link.type === "slice") {
    const [from, to] = [link.from, link.to].map((bound) => bound && compiler.compile(bound));
    return (value, frame) => slice(value, from?.(frame) ?? null, to?.(frame) ?? null);
  }
  const { name } = link;
  compiler.isActive = true;
  if (takesPredicate(name)) {
    checkCount(link, PREDICATE_FUNCTIONS[name] as PredicateFunction, 1);
    return compilePredicateCall(name, link.args, compiler);
  }
  const method = METHODS.get(name);
  if (!method) throw unknown("method", link, METHODS.keys());
  checkCount(link, method, 1);
  const args = link.args.map((arg) => compiler.compile(arg));
  return (value, frame) => invoke(name, method, frame, [value, ...args.map((arg) => arg(frame))]);
}

function compileBuiltinCall(call: Call, builtin: Builtin, compiler: Compiler): Compiled {
  const { name } = call;
  checkCount(call, builtin, 0);
  const args = call.args.map((arg) => compiler.compile(arg));
  return (frame) =>
    invoke(
      name,
      builtin,
      frame,
      args.map((arg) => arg(frame)),
    );
}

function invoke(name: string, builtin: Builtin, frame: Frame, args: Value[]): Value {
  try {
    return builtin.call(frame, ...args);
  } catch (error) {
    throw naming(name, error);
  }
}

function compilePredicateCall(name: string, [written, last]: Syntax[], compiler: Compiler): Step {
  const { call } = PREDICATE_FUNCTIONS[name] as PredicateFunction;
  const extra = last && compiler.compile(last);
  return compiler.withLocals(["#", "#index", name === "reduce" ? "#acc" : ""], (slot): Step => {
    const body = written && compiler.compile(written);
    return (elements, frame) => {
      const { locals } = frame;
      const predicate = (element: Value, index: number, accumulator: Value = null): Value => {
        locals[slot] = element;
        locals[slot + 1] = index;
        locals[slot + 2] = accumulator;
        return body ? body(frame) : element;
      };
      try {
        return call(arrayOf(elements), predicate, extra?.(frame));
      } catch (error) {
        throw naming(name, error);
      }
    };
  });
}

function naming(name: string, error: unknown): unknown {
  return error instanceof ArgumentError
    ? new ExpressionError(`${name}(): ${error.message}`, { cause: error })
    : error;
}

/** `given` is the number of arguments, which for `x.f()` includes `x`. */
function checkCount(call: Call, { least, most }: Pick<Builtin, "least" | "most">, given: number): void {
  const count = call.args.length;
  const [low, high] = [least - given, most - given];
  if (count >= low && count <= high) return;
  const range =
    high === low ? `${low}` : Number.isFinite(high) ? `${Math.max(0, low)} to ${high}` : `at least ${low}`;
  const noun = range === "1" || range === "at least 1" ? "argument" : "arguments";
  throw new ExpressionError(`${call.name}() takes ${range} ${noun}, not ${count}`, placeOf(call));
}

function unknown(what: string, { name, start }: Call, known: Iterable<string>): UnknownNameError {
  return new UnknownNameError(`Unknown ${what} "${name}"`, {
    offset: start,
    length: name.length,
    hint: didYouMean(name, known),
  });
}
