// Only a stored run can wait for a person. This finds each way in which a foreground run could reach an approval.
import { toBoolean } from "../../language/values/convert.ts";
import { isMap, type Json } from "../../language/values/values.ts";
import type { ActionStep, ComponentPlan, Entry, Plan, ResourcePlan, WorkflowPlan } from "../../plan/plan.ts";
import { portOf } from "../../plan/ports.ts";
import { actionsOf } from "../../plan/resource-actions.ts";
import type { LoadedAction } from "../read/read-resource.ts";
import { quote, type Reporter, type Where } from "../reporter.ts";
import { itemsOf, nodeAt, scalarAt } from "../source/node.ts";

/** What is known of an action from its YAML, beyond what the plan holds. */
export interface ActionFacts {
  /** Where it asks for an approval, if it does. */
  approval: Where;
  /** The components that it lets a model call. */
  offered: string[];
}

/** A resource, with the agent that runs it and the component that it is called in, if any. */
interface Place {
  agent: WorkflowPlan;
  component?: ComponentPlan;
  resource: ResourcePlan;
}

/** A way to start a run that is not stored. */
interface Start {
  target: string;
  subject: string;
  hint: string;
}

/** The `approval` action's key, or that of a chat's first tool with `approval: true`. */
export function approvalIn({ step, key, node }: LoadedAction): Where {
  if (step.key === "approval") return key;
  if (step.key !== "chat") return undefined;
  return itemsOf(nodeAt(node, "tools"))
    .map((tool) => scalarAt(tool, "approval"))
    .find((flag) => flag && toBoolean(flag.value));
}

/** A call whose name is a template cannot be followed. If it leads to an approval, the run fails there. */
export function checkApprovals(
  plan: Plan,
  facts: ReadonlyMap<ActionStep, ActionFacts>,
  report: Reporter,
): void {
  if (!facts.values().some(({ approval }) => approval)) return;
  const calls = new CallGraph(plan, facts);
  for (const agent of plan.agents) {
    for (const { target, subject, hint } of foregroundStarts(agent, plan)) {
      const approval = calls.firstApproval(agent, target);
      const owner = plan.kind === "agency" ? ` of ${quote(agent.name)}` : "";
      const message = `Only a background run can wait for an approval, but ${subject}${owner} reaches this one`;
      if (approval) report.error(approval, message, hint);
    }
  }
}

function foregroundStarts(agent: WorkflowPlan, plan: Plan): Start[] {
  const { name, target, entries = [], settings, lateSettings } = agent;
  const isFront = name === plan.entry;
  // An agency's other agents are reached from outside only on a port of their own. A call is part of its caller's run.
  const listens = portOf(settings) !== undefined || lateSettings.some(({ path }) => path[1] === "portNum");
  const starts = entries.flatMap((entry): Start | [] => {
    const hint = adviceFor(entry, isFront, listens);
    return hint ? { target: entry.target, subject: `the entry ${quote(entry.name)}`, hint } : [];
  });
  if (target !== undefined && (isFront || (listens && settings.apiServer?.routes.length))) {
    const hint = "Remove targetActionId, and declare an entry with that target and background: true.";
    starts.push({ target, subject: "the targetActionId", hint });
  }
  return starts;
}

/** Undefined if every run of the entry is stored. */
function adviceFor(entry: Entry, isFront: boolean, listens: boolean): string | undefined {
  const { onStart, background, schedule, route, tool, model } = entry;
  if (onStart) return "The start waits for an onStart entry, so that run is never stored. Remove onStart.";
  if (background) return undefined;
  const isServed = (isFront || listens) && (route || tool || model);
  if (!isServed && !(isFront && schedule === undefined)) return undefined;
  return model
    ? "A model's client waits for its answer. Ask for the approval in another entry, with background: true."
    : "Give that entry background: true.";
}

class CallGraph {
  readonly #plan: Plan;
  readonly #facts: ReadonlyMap<ActionStep, ActionFacts>;
  readonly #byId = new Map<WorkflowPlan | ComponentPlan, Map<string, ResourcePlan>>();

  constructor(plan: Plan, facts: ReadonlyMap<ActionStep, ActionFacts>) {
    this.#plan = plan;
    this.#facts = facts;
  }

  firstApproval(agent: WorkflowPlan, target: string): Where {
    // Agents share a component's resources, but the same resource may reach different ones in each agent.
    const seen = new Map(this.#plan.agents.map((each) => [each, new Set<ResourcePlan>()]));
    const waiting = this.#find(target, { agent });
    for (let place = waiting.pop(); place; place = waiting.pop()) {
      const { resource } = place;
      const visited = seen.get(place.agent) as Set<ResourcePlan>;
      if (visited.has(resource)) continue;
      visited.add(resource);
      for (const id of resource.requires ?? []) waiting.push(...this.#find(id, place));
      for (const step of actionsOf(resource)) {
        const approval = this.#facts.get(step)?.approval;
        if (approval) return approval;
        for (const callee of this.#callees(step, place)) waiting.push(callee);
      }
    }
    return undefined;
  }

  #callees(step: ActionStep, place: Place): Place[] {
    const { key, config } = step;
    if (key === "agent") {
      const agent = this.#plan.agents.find(({ name }) => name === config.name);
      const called = config.entry ? agent?.entries?.find(({ name }) => name === config.entry) : agent;
      return agent && called ? this.#find(called.target, { agent }) : [];
    }
    const tools = key === "chat" ? [config.tools ?? []].flat() : [];
    const components = [
      ...(key === "component" ? [config.name] : []),
      ...(this.#facts.get(step)?.offered ?? []),
    ];
    return [
      ...tools.flatMap((tool) => (isMap(tool) && !tool.mcp ? this.#find(tool.script as Json, place) : [])),
      ...components.flatMap((name) => this.#enter(String(name), place)),
    ];
  }

  /** A component without a target runs all of its resources. */
  #enter(name: string, { agent, component: caller }: Place): Place[] {
    const component = this.#plan.components[caller?.components[name] ?? agent.components[name] ?? -1];
    if (!component) return [];
    return component.target
      ? this.#find(component.target, { agent, component })
      : component.resources.map((resource) => ({ agent, component, resource }));
  }

  /** Within a component, its own resources come before the agent's. */
  #find(id: Json | undefined, { agent, component }: Omit<Place, "resource">): Place[] {
    const resource =
      (component && this.#resourcesOf(component).get(String(id))) ?? this.#resourcesOf(agent).get(String(id));
    return id !== undefined && resource ? [{ agent, component, resource }] : [];
  }

  #resourcesOf(owner: WorkflowPlan | ComponentPlan): Map<string, ResourcePlan> {
    const byId = this.#byId.get(owner) ?? new Map(owner.resources.map((each) => [each.actionId, each]));
    this.#byId.set(owner, byId);
    return byId;
  }
}
