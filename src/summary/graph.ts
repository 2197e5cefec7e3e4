// A plan as a graph: each node leads to what it requires or calls.
import { isMap, type Json, type JsonMap } from "../language/values/values.ts";
import { describeSchedule } from "../plan/background-entries.ts";
import type { ComponentPlan, Entry, Plan, ResourcePlan, WorkflowPlan } from "../plan/plan.ts";
import { actionsOf } from "../plan/resource-actions.ts";
import { literal } from "./uses.ts";

export interface GraphNode {
  label: string;
  kind: "agent" | "entry" | "component" | "resource";
  /** `how` is empty for `requires`. */
  edges: { how: string; to: GraphNode }[];
}

type Owner = WorkflowPlan | ComponentPlan;

const DEEPEST_INDENT = 400;
const MERMAID_SHAPES: Record<GraphNode["kind"], [open: string, close: string]> = {
  agent: ["([", "])"],
  entry: ["[/", "/]"],
  component: ["[[", "]]"],
  resource: ["[", "]"],
};

/** The entry agent, and then the agents that it does not lead to. */
export function graphOf(plan: Plan): GraphNode[] {
  const nodes = new Map<Owner | Entry | ResourcePlan, GraphNode>();
  // A chain may be 50,000 long, so edges are followed from a list.
  const waiting: (() => void)[] = [];
  const indexes = new Map<Owner, Map<string, ResourcePlan>>();

  function nodeOf(
    key: Owner | Entry | ResourcePlan,
    kind: GraphNode["kind"],
    label: string,
    edgesOf: () => [string, GraphNode | undefined][],
  ): GraphNode {
    const known = nodes.get(key);
    if (known) return known;
    const node: GraphNode = { kind, label, edges: [] };
    nodes.set(key, node);
    waiting.push(() => (node.edges = edgesOf().flatMap(([how, to]) => (to ? { how, to } : []))));
    return node;
  }

  const ownerNode = (owner: Owner, agent: WorkflowPlan): GraphNode => {
    const kind = owner === agent ? "agent" : "component";
    const entries = owner === agent ? (agent.entries ?? []) : [];
    // A component without a target runs all of its resources.
    const untargeted = entries.length > 0 ? [] : owner.resources.map(({ actionId }) => actionId);
    return nodeOf(owner, kind, `${kind} ${owner.name}`, () =>
      [
        ...(owner.target ? [owner.target] : untargeted).map((id) => resourceNode(id, owner, agent)),
        ...entries.map((entry) => entryNode(entry, agent)),
      ].map((to) => ["", to]),
    );
  };

  function entryNode(entry: Entry, agent: WorkflowPlan): GraphNode {
    const { name, route, webhook, onStart, tool, model, background, target } = entry;
    const doors = [
      route && `${route.method} ${route.path}`,
      webhook && `${webhook.type} webhook`,
      onStart && "onStart",
      tool && "tool",
      model && "model",
      background && "background",
      entry.schedule !== undefined && `schedule ${describeSchedule(entry)}`,
    ]
      .filter(Boolean)
      .join(", ");
    const label = `entry ${name}${plan.kind === "agency" ? ` of ${agent.name}` : ""}${doors && ` (${doors})`}`;
    return nodeOf(entry, "entry", label, () => [["", resourceNode(target, agent, agent)]]);
  }

  function resourceNode(id: Json | undefined, owner: Owner, agent: WorkflowPlan): GraphNode | undefined {
    if (!indexes.has(owner))
      indexes.set(owner, new Map(owner.resources.map((each) => [each.actionId, each])));
    const resource = indexes.get(owner)?.get(String(id));
    // A component's resource may require one that the agent holds.
    if (!resource) return owner === agent ? undefined : resourceNode(id, agent, agent);
    const steps = actionsOf(resource);
    const component = (name: Json | undefined): GraphNode => {
      const found = plan.components[owner.components[String(name)] ?? agent.components[String(name)] ?? -1];
      return found ? ownerNode(found, agent) : unknown("component", name);
    };
    const callee = ({ name, entry: entryName }: JsonMap): GraphNode => {
      const found = plan.agents.find((each) => each.name === name);
      if (!found) return unknown("agent", name);
      // An entry that is chosen at run time may be any of the agent's.
      if (!literal(entryName)) return ownerNode(found, found);
      const entry = found.entries?.find((each) => each.name === entryName);
      return entry ? entryNode(entry, found) : unknown("entry", entryName);
    };
    const does =
      [...steps.map(({ key }) => key), ...(resource.apiResponse ? ["apiResponse"] : [])].join(", ") ||
      "expressions";
    return nodeOf(resource, "resource", `${resource.actionId} (${does})`, () => [
      ...(resource.requires ?? []).map((required): [string, GraphNode | undefined] => [
        "",
        resourceNode(required, owner, agent),
      ]),
      ...steps.flatMap(({ key, config }): [string, GraphNode | undefined][] => {
        if (key === "agent" || key === "component")
          return [["calls", key === "agent" ? callee(config) : component(config.name)]];
        const scripts = [config.tools ?? []]
          .flat()
          .flatMap((tool) => (isMap(tool) ? (resourceNode(tool.script as Json, owner, agent) ?? []) : []));
        return [...scripts, ...[config.componentTools ?? []].flat().map(component)].map((to) => [
          "offers",
          to,
        ]);
      }),
    ]);
  }

  const roots: GraphNode[] = [];
  for (const agent of plan.agents.toSorted(
    (a, b) => Number(b.name === plan.entry) - Number(a.name === plan.entry),
  )) {
    if (!nodes.has(agent)) roots.push(ownerNode(agent, agent));
    for (let next = waiting.pop(); next; next = waiting.pop()) next();
  }
  return roots;
}

function unknown(kind: GraphNode["kind"], name: Json | undefined): GraphNode {
  return {
    kind,
    label: `${kind} ${name} (${literal(name) === undefined ? "chosen at run time" : "not found"})`,
    edges: [],
  };
}

export function asTree(roots: readonly GraphNode[]): string {
  const seen = new Set<GraphNode>();
  const lines: string[] = [];
  const stack = roots.toReversed().map((to) => ({ to, how: "", lead: "", indent: "" }));
  for (let top = stack.pop(); top; top = stack.pop()) {
    const { to, how, lead, indent } = top;
    const isRepeat = seen.has(to) && to.edges.length > 0;
    lines.push(`${lead}${how && `${how} `}${to.label}${isRepeat ? ", as above" : ""}\n`);
    seen.add(to);
    if (isRepeat) continue;
    for (const [index, edge] of to.edges.toReversed().entries()) {
      stack.push({
        ...edge,
        lead: indent + (index ? "├─ " : "└─ "),
        indent: (indent + (index ? "│  " : "   ")).slice(0, DEEPEST_INDENT),
      });
    }
  }
  return lines.join("");
}

export function asMermaid(roots: readonly GraphNode[]): string {
  const ids = new Map(roots.map((node, index) => [node, `n${index}`]));
  const lines = ["flowchart TD"];
  for (const [{ kind, label, edges }, id] of ids) {
    const text = `"${label.replace(/[^\p{L}\p{N} (),._-]/gu, (odd) => `#${odd.codePointAt(0)};`)}"`;
    const [open, close] = MERMAID_SHAPES[kind];
    lines.push(`  ${id}${open}${text}${close}`);
    for (const { how, to } of edges) {
      if (!ids.has(to)) ids.set(to, `n${ids.size}`);
      lines.push(`  ${id} ${how ? `-. ${how} .->` : "-->"} ${ids.get(to)}`);
    }
  }
  return `${lines.join("\n")}\n`;
}
