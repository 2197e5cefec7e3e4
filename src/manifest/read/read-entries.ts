// Reads a workflow's entries, and checks all of them that does not depend on its resources.
import type { Static } from "@sinclair/typebox";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { ApiRoute, Entry } from "../../plan/plan.ts";
import { isServersOwn, parametersOf, RESERVED_PREFIX, withoutNames } from "../../plan/route-paths.ts";
import { listOf, quote, type Reporter } from "../reporter.ts";
import type { Entries } from "../schema/entries.ts";
import { HTTP_METHODS } from "../schema/settings.ts";
import { isNull, itemsOf, type Node, nearestNode, nodeAt } from "../source/node.ts";
import { sourceOf } from "../source/source-file.ts";
import { NAME, NAME_HINT, readInputs } from "./read-inputs.ts";

type Written = Static<typeof Entries>[number];

export interface LoadedEntry {
  plan: Entry;
  node: Node;
}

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
  const keyOf = (method: string, path = ""): string => `${method} ${withoutNames(path)}`;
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
  const at = (key: string): Node => nearestNode(node, [key]);
  if (!NAME.test(name)) report.error(at("name"), `${quote(name)} cannot be an entry's name`, NAME_HINT);
  const entry: Entry = {
    ...{ name, target, description, source: sourceOf(at("name")) },
    ...(rest as Partial<Entry>),
    inputs: [],
    route: route === undefined ? undefined : readRoute(route, at("route"), report),
  };
  entry.inputs = readInputs(inputs, entry, node, report);
  if (entry.webhook) checkWebhook(entry, node, report);
  else if (entry.public && !nodeAt(node, "route"))
    report.warn(at("public"), "public has no effect without a route");
  return entry;
}

function readRoute(text: string, node: Node, report: Reporter): Entry["route"] {
  const [, word = "", path] = /^\s*(\w+)\s+(\/[^\s?#{}]*)\s*$/.exec(text) ?? [];
  const method = HTTP_METHODS.find((each) => each === word.toUpperCase());
  if (!method || !path) {
    const hint = `Write it as POST /items/:id. The methods are ${listOf(HTTP_METHODS, "and")}.`;
    return report.error(node, `A route is a method and a path, but this is ${quote(text)}`, hint);
  }
  if (isServersOwn(method, path)) {
    const hint = `Choose another path. It also keeps all those under ${RESERVED_PREFIX}.`;
    return report.error(node, `The server keeps ${method} ${path} for itself`, hint);
  }
  const names = parametersOf(path);
  const unusable = names.find((name) => !NAME.test(name));
  if (unusable !== undefined)
    return report.error(
      node,
      `${quote(unusable)} cannot be a parameter's name`,
      `A parameter takes a whole segment. ${NAME_HINT}`,
    );
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated !== undefined) return report.error(node, `The route has the parameter :${repeated} twice`);
  return { method, path };
}

function checkWebhook(
  { webhook, route, public: isPublic, ...doors }: Entry,
  node: Node,
  report: Reporter,
): void {
  if (!nodeAt(node, "route"))
    report.error(nodeAt(node, "webhook"), "A webhook needs a route", "Add one, such as route: POST /hooks.");
  if (route && route.method !== "POST")
    report.error(nodeAt(node, "route"), "A webhook is delivered by POST", `Write POST ${route.path}.`);
  for (const key of (["tool", "model"] as const).filter((each) => doors[each]))
    report.error(
      nodeAt(node, key),
      `A webhook cannot be a ${key}, since those callers send no signature`,
      "Declare a second entry with the same target.",
    );
  if (isPublic)
    report.warn(
      nodeAt(node, "public"),
      "public has no effect on a webhook, which always needs its signature",
    );
  if (webhook?.secret && !hasTemplate(webhook.secret))
    report.warn(
      nodeAt(node, "webhook", "secret"),
      "The secret is written out, so whoever has the project or its executable can read it",
      `Write "{{ env('HOOK_SECRET') }}", and set that variable where the agent runs.`,
    );
}
