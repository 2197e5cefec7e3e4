// The page of functions, from function-table.ts. It checks that table's names and argument counts against the code.
import { infoFieldNames } from "../../src/language/context/info.ts";
import { REQUEST_MEMBERS, ROOTS } from "../../src/language/context/roots.ts";
import { FUNCTIONS, METHODS } from "../../src/language/functions/index.ts";
import { PREDICATE_FUNCTIONS } from "../../src/language/functions/predicates.ts";
import { FUNCTION_GROUPS } from "./function-table.ts";
import { code, Page } from "./page.ts";

/** In a signature such as `time.Add(duration)`, these stand for a value whose method is called. */
const RECEIVER = /^(?:text|time|duration)(?=\.)/;

export function functionsPage(groups = FUNCTION_GROUPS): Page {
  const page = new Page(
    "Functions",
    "Every function, method and object that an [expression](expressions.md) can use, each with an example and its result as JSON.",
    [
      "- `name?` is an optional argument, and `...name` is any number of arguments.",
      "- `x | f(a)` is another way to write `f(x, a)`. For a function that does not read the run, so is `x.f(a)`.",
      "- Nil appears as `null` in a result.",
    ].join("\n"),
  );
  for (const { title, intro, entries } of groups) {
    page.add(`## ${title}`, intro);
    page.addTable(
      ["Name", "Result type", "Meaning", "Example", "Result"],
      entries.map(([signature, type, meaning, example, result, ...others]) => [
        code(signature),
        type,
        meaning && others.length > 0 ? `${meaning} Also written ${others.map(code).join(" or ")}.` : meaning,
        code(example),
        code(JSON.stringify(result)),
      ]),
    );
  }
  const listed = groups.flatMap(({ entries }) =>
    entries.flatMap(([signature, , , , , ...others]) => [
      shapeOf(signature),
      // A bare name takes the same arguments as the entry that it belongs to.
      ...others.map((other) => shapeOf(other.includes("(") ? other : signature.replace(/^[^(]+/, other))),
    ]),
  );
  page.compare(listed, shapesInCode(), "scripts/reference/function-table.ts");
  return page;
}

/** A function's name with the number of its arguments, which is what the table and the code must agree on. */
function shape(name: string, { least, most }: { least: number; most: number }): string {
  return `${name}() with ${least} to ${most} arguments`;
}

function shapeOf(signature: string): string {
  const [, name, list] = /^([\w.]+)\(([^']*)\)$/.exec(signature) ?? [];
  if (name === undefined) return signature;
  const parameters = [...(RECEIVER.test(name) ? ["receiver"] : []), ...(list ? list.split(", ") : [])];
  return shape(name.replace(RECEIVER, ""), {
    least: parameters.filter((parameter) => /^\w+$/.test(parameter)).length,
    most: list?.includes("...") ? Number.POSITIVE_INFINITY : parameters.length,
  });
}

function shapesInCode(): string[] {
  return [
    ...[...FUNCTIONS, ...Object.entries(PREDICATE_FUNCTIONS)].map(([name, counts]) => shape(name, counts)),
    ...[...METHODS].flatMap(([name, counts]) => (FUNCTIONS.has(name) ? [] : shape(`.${name}`, counts))),
    ...[...ROOTS].flatMap(([root, { value, member, methods = {} }]) => [
      ...(value || member ? [root] : []),
      ...Object.entries(methods).map(([name, counts]) => shape(`${root}.${name}`, counts)),
    ]),
    ...REQUEST_MEMBERS.map((member) => `request.${member}`),
    ...infoFieldNames().map((field) => `info('${field}')`),
  ];
}
