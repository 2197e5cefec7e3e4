// What the expressions in a piece of a plan read: which variables, and whether anything that only a run has.
import { CONTEXT_FUNCTIONS } from "../../language/context/functions.ts";
import { ExpressionError } from "../../language/errors.ts";
import { parse } from "../../language/expression/parser.ts";
import type { Syntax } from "../../language/expression/syntax.ts";
import { hasTemplate, scanTemplate } from "../../language/expression/template-scanner.ts";

/** A `bare` variable's value is used as it is. An `optional` one has a default, or is itself a fallback. */
type Reading = "bare" | "optional" | "tested";

const COMPARISON = /^(?:==|!=|in|contains|startsWith|endsWith|matches|&&|and)$/;
const START_UP_ROOTS = ["env", "config", "workflow", "agency"];

/**
 * Each variable that the strings of `part` read, with whether it is optional. One that is tested anywhere in `part`
 * counts as optional in all of it, as in a resource that is skipped when the variable is empty.
 */
export function variablesIn(part: unknown): Map<string, boolean> {
  const readings = new Map<string, Set<Reading>>();
  const visit = (tree: Syntax, reading: Reading): void => {
    const name = variableRead(tree);
    const use = reading === "bare" && defaultOf(tree) ? "optional" : reading;
    if (name !== undefined) readings.set(name, (readings.get(name) ?? new Set<Reading>()).add(use));
    for (const [child, own] of childrenOf(tree)) visit(child, own === "bare" ? reading : own);
  };
  for (const text of stringsIn(part).filter((each) => each.includes("env")))
    for (const [tree, reading] of expressionsIn(text)) visit(tree, reading);
  return new Map([...readings].map(([name, all]) => [name, all.has("tested") || !all.has("bare")]));
}

/** False for a string whose value is known as soon as the agent starts. */
export function dependsOnRun(text: string): boolean {
  const readsRun = (tree: Syntax): boolean => {
    const otherwise = defaultOf(tree);
    if (variableRead(tree) !== undefined) return otherwise !== undefined && readsRun(otherwise);
    if (tree.type === "name") return !START_UP_ROOTS.includes(tree.name);
    if (tree.type === "call" && Object.hasOwn(CONTEXT_FUNCTIONS, tree.name))
      return tree.name !== "get" || !textOf(tree.args[0])?.startsWith("config.");
    return childrenOf(tree).some(([child]) => readsRun(child));
  };
  return (hasTemplate(text) || /^\w+\(/.test(text)) && expressionsIn(text).some(([tree]) => readsRun(tree));
}

function stringsIn(part: unknown): string[] {
  if (typeof part === "string") return [part];
  return typeof part === "object" && part !== null ? Object.values(part).flatMap(stringsIn) : [];
}

/** A template's expressions, or the string itself if it is one. Whatever does not parse is plain text. */
function expressionsIn(text: string): [Syntax, Reading][] {
  if (!hasTemplate(text)) return unlessMalformed(() => [[parse(text), "bare"]]);
  let depth = 0;
  return unlessMalformed(() => scanTemplate(text)).flatMap((mark) => {
    if (typeof mark === "string") return [];
    const { kind, code } = mark;
    depth += kind === "if" ? 1 : kind === "endif" ? -1 : 0;
    const reading = kind === "if" || kind === "elif" ? "tested" : depth > 0 ? "optional" : "bare";
    const source = kind === "for" ? code.replace(/^.*?\sin\s/s, "") : code;
    return source.trim() === "" ? [] : unlessMalformed((): [Syntax, Reading][] => [[parse(source), reading]]);
  });
}

function unlessMalformed<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch (error) {
    if (error instanceof ExpressionError) return [];
    throw error;
  }
}

/** The name in `env('NAME')`, `env.NAME` or `get('NAME', 'env')`. */
function variableRead(tree: Syntax): string | undefined {
  if (tree.type === "call") {
    const readsVariable = tree.name === "env" || (tree.name === "get" && textOf(tree.args[1]) === "env");
    return readsVariable ? textOf(tree.args[0]) : undefined;
  }
  if (tree.type !== "chain" || tree.base.type !== "name" || tree.base.name !== "env") return undefined;
  const [link] = tree.links;
  const name = link?.type === "member" ? textOf(link.key) : undefined;
  // Outside a block, `env.json` is the name of a file.
  return /^[a-z]+$/.test(name ?? "") ? undefined : name;
}

/** The second argument of `env('NAME', 'default')`. */
function defaultOf(tree: Syntax): Syntax | undefined {
  return tree.type === "call" && tree.name === "env" ? tree.args[1] : undefined;
}

function textOf(tree: Syntax | undefined): string | undefined {
  return tree?.type === "literal" && typeof tree.value === "string" ? tree.value : undefined;
}

/** The parts of an expression, each with how it uses that part's value. */
function childrenOf(tree: Syntax): [Syntax, Reading][] {
  const all = (reading: Reading, trees: (Syntax | undefined)[]): [Syntax, Reading][] =>
    trees.flatMap((each): [Syntax, Reading][] => (each ? [[each, reading]] : []));
  switch (tree.type) {
    case "array":
      return all("bare", tree.elements);
    case "map":
      return all("bare", tree.entries.flat());
    case "unary":
      return all(tree.operator === "!" ? "tested" : "bare", [tree.operand]);
    case "sequence":
      return all(
        "bare",
        tree.statements.map(({ value }) => value),
      );
    case "conditional":
      return [
        ...all(tree.whenTrue ? "tested" : "optional", [tree.test]),
        ...all("optional", [tree.whenTrue, tree.whenFalse]),
      ];
    case "call":
      return all(tree.name === "default" || tree.name === "ternary" ? "optional" : "bare", tree.args);
    case "chain":
      return all("bare", [
        tree.base,
        ...tree.links.flatMap((link) =>
          link.type === "member" ? [link.key] : link.type === "slice" ? [link.from, link.to] : link.args,
        ),
      ]);
    case "operations": {
      const operators = tree.rest.map(({ operator }) => operator);
      const operands = tree.rest.flatMap(({ operand, chained }) => [
        operand,
        ...chained.map((each) => each.operand),
      ]);
      const reading = operators.some((each) => COMPARISON.test(each))
        ? "tested"
        : operators.some((each) => ["||", "or", "??"].includes(each))
          ? "optional"
          : "bare";
      // `env()` gives empty text for a variable that is not set, so `??` never supplies its default.
      const isNeverNil = operators[0] === "??" && !(tree.first.type === "call" && tree.first.name === "get");
      return [[tree.first, isNeverNil ? "bare" : reading], ...all(reading, operands)];
    }
    default:
      return [];
  }
}
