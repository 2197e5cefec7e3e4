// What a key such as `statusCode: "{{ found ? 200 : 404 }}"` can give, as far as its text shows.
import { readsAsExpression } from "../../language/expression/compile.ts";
import { parse } from "../../language/expression/parser.ts";
import type { Syntax } from "../../language/expression/syntax.ts";
import { hasTemplate, scanTemplate } from "../../language/expression/template-scanner.ts";
import type { Json, Value } from "../../language/values/values.ts";

export interface Possibility {
  /** Undefined when only a run can tell. */
  value: Value | undefined;
  /** The conditions that lead to it, by their text, each with whether it holds. */
  when: ReadonlyMap<string, boolean>;
}

const COMPARISON = /^(?:[=!]=|[<>]=?|in)$/;

export function isComputed(written: Json): boolean {
  return typeof written === "string" && (hasTemplate(written) || readsAsExpression(written));
}

export function possibleValues(written: Json): Possibility[] {
  if (typeof written !== "string" || !isComputed(written)) return [{ value: written, when: new Map() }];
  const code = hasTemplate(written) ? onlyBlockOf(written) : written;
  return code === undefined
    ? [{ value: undefined, when: new Map() }]
    : branchesOf(parse(code), code, new Map());
}

/** False if one needs a condition to hold that the other needs to fail. */
export function canCoincide(a: Possibility, b: Possibility): boolean {
  return [...a.when].every(([condition, holds]) => (b.when.get(condition) ?? holds) === holds);
}

function onlyBlockOf(template: string): string | undefined {
  const [first, second] = scanTemplate(template.trim());
  return typeof first === "object" && first.kind === "block" && !second ? first.code : undefined;
}

function branchesOf(tree: Syntax, code: string, when: Possibility["when"]): Possibility[] {
  const given = ({ start, end }: Syntax, holds: boolean): Possibility["when"] =>
    new Map(when).set(code.slice(start, end), holds);
  if (tree.type === "literal") return [{ value: tree.value, when }];
  if (tree.type === "operations" && tree.rest.every(({ operator }) => COMPARISON.test(operator)))
    return [true, false].map((value) => ({ value, when: given(tree, value) }));
  const [test, whenTrue, whenFalse] =
    tree.type === "conditional"
      ? [tree.test, tree.whenTrue, tree.whenFalse]
      : tree.type === "call" && tree.name === "if"
        ? tree.args
        : [];
  if (!test || !whenTrue || !whenFalse) return [{ value: undefined, when }];
  return [
    ...branchesOf(whenTrue, code, given(test, true)),
    ...branchesOf(whenFalse, code, given(test, false)),
  ];
}
