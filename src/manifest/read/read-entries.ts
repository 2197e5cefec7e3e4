// Reads a workflow's entries, and checks all of them that does not depend on its resources.
import type { Static } from "@sinclair/typebox";
import type { ApiRoute, Entry, EntryInput } from "../../plan/plan.ts";
import { listOf, quote, type Reporter } from "../reporter.ts";
import type { Entries } from "../schema/entries.ts";
import { HTTP_METHODS } from "../schema/settings.ts";
import { isNull, itemsOf, type Node, nearestNode, nodeAt } from "../source/node.ts";
import { sourceOf } from "../source/source-file.ts";

type Written = Static<typeof Entries>[number];

export interface LoadedEntry {
  plan: Entry;
  node: Node;
}

// It must work as a subcommand, a flag, and the name of a model's tool.
const NAME = /^[A-Za-z_][\w-]{0,63}$/;
const NAME_HINT = "Start with a letter, and use at most 64 letters, digits, _ and -.";

export function readEntries(
  written: Written[] = [],
  list: Node | undefined,
  report: Reporter,
): LoadedEntry[] {
  const nodes = itemsOf(list).filter((node) => !isNull(node));
  const entries = written.flatMap((entry, index) => {
    const node = nodes[index] as Node;
    return entry?.name && entry.target ? { plan: readEntry(entry, node, report), node } : [];
  });
  const byName = new Map<string, Node>();
  for (const { plan, node } of entries) {
    const [first, own] = [byName.get(plan.name), nearestNode(node, ["name"])];
    if (first)
      report.error(
        own,
        `Two entries have the name ${quote(plan.name)}`,
        `The other is at ${report.placeOf(first)}.`,
      );
    else byName.set(plan.name, own);
  }
  return entries;
}

/** `routes` are those of `apiServer`, and `routesNode` is where they are written. */
export function checkRouteClaims(
  entries: readonly LoadedEntry[],
  routes: readonly ApiRoute[],
  routesNode: Node | undefined,
  report: Reporter,
): void {
  const claims = new Map<string, Node | undefined>();
  // The names of a path's parameters make no difference to what it matches.
  const keyOf = (method: string, path = ""): string =>
    `${method} ${path.replace(/\/(?::[^/]+|\*(?=\/))/g, "/:")}`;
  for (const [index, route] of routes.entries()) {
    for (const method of route?.methods ?? [])
      claims.set(keyOf(method, route.path), itemsOf(routesNode)[index]);
  }
  for (const { plan, node } of entries) {
    if (!plan.route) continue;
    const { method, path } = plan.route;
    const [first, own] = [claims.get(keyOf(method, path)), nearestNode(node, ["route"])];
    if (first)
      report.error(
        own,
        `The route ${method} ${path} is claimed twice`,
        `The other claim is at ${report.placeOf(first)}.`,
      );
    else claims.set(keyOf(method, path), own);
  }
}

function readEntry(
  { name = "", target = "", description = "", inputs = [], route, ...rest }: Written,
  node: Node,
  report: Reporter,
): Entry {
  const at = (...path: (string | number)[]): Node => nearestNode(node, path);
  if (!NAME.test(name)) report.error(at("name"), `${quote(name)} cannot be an entry's name`, NAME_HINT);
  const entry: Entry = {
    ...{ name, target, description, source: sourceOf(at("name")) },
    ...(rest as Partial<Entry>),
    inputs: inputs.map((input) => ({ name: "", type: "string", required: false, description: "", ...input })),
    route: route === undefined ? undefined : readRoute(route, at("route"), report),
  };
  for (const [index, input] of entry.inputs.entries()) {
    const problem = input.name && problemOfInput(input, entry.inputs.slice(0, index), entry);
    if (problem)
      report.error(at("inputs", index, "name"), `The input ${quote(input.name)} ${problem[0]}`, problem[1]);
  }
  if (entry.webhook && !nodeAt(node, "route"))
    report.error(at("webhook"), "A webhook needs a route", "Add one, such as route: POST /hooks.");
  if (entry.public && !nodeAt(node, "route"))
    report.warn(at("public"), "public has no effect without a route");
  return entry;
}

function readRoute(text: string, node: Node, report: Reporter): Entry["route"] {
  const [, word = "", path] = /^\s*(\w+)\s+(\/[^\s?#{}]*)\s*$/.exec(text) ?? [];
  const method = HTTP_METHODS.find((each) => each === word.toUpperCase());
  if (method && path) return { method, path };
  const hint = `Write it as POST /items/:id. The methods are ${listOf(HTTP_METHODS, "and")}.`;
  return report.error(node, `A route is a method and a path, but this is ${quote(text)}`, hint);
}

function problemOfInput(
  input: EntryInput,
  earlier: readonly EntryInput[],
  { onStart, route }: Entry,
): [message: string, hint?: string] | undefined {
  const { name, type, required, positional } = input;
  const before = earlier.findLast((each) => each.positional);
  if (!NAME.test(name)) return ["has a name that cannot be a flag", NAME_HINT];
  if (earlier.some((each) => each.name === name)) return ["is declared twice"];
  if (required && onStart)
    return ["is required, but nothing can give it at start-up", "Give it a default instead."];
  if (required && type === "path" && route)
    return [
      "is a required path, which only the command line may set",
      "Give it a default, or use the type file.",
    ];
  if (positional && before?.type === "array")
    return [`follows ${quote(before.name)}, which takes all the remaining arguments`];
  if (positional && required && before && !before.required)
    return [`is required, so it must come before ${quote(before.name)}`];
  return undefined;
}
