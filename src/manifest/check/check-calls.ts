// Follows a workflow's calls into components, and checks what can be known of them before a run.

import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { didYouMean } from "../../language/suggest.ts";
import type { ActionStep } from "../../plan/plan.ts";
import { byName, type LoadedComponent } from "../load/load-component.ts";
import type { Loading } from "../load/loading.ts";
import type { LoadedAction, LoadedResource } from "../read/read-resource.ts";
import { listOf, quote, type Reporter, type Severity } from "../reporter.ts";
import { itemsOf, nodeAt, type ScalarNode, scalarAt, textAt } from "../source/node.ts";
import { type ActionFacts, approvalIn } from "./check-approvals.ts";
import { hintOfEnclosingAgency } from "./enclosing-agency.ts";

export interface AgentCall {
  name: ScalarNode;
  entry: ScalarNode | undefined;
  caller: LoadedResource;
}

export interface Calls {
  /** The components that are called or offered to a model, directly or through others. */
  components: Set<LoadedComponent>;
  /** The agents that are called by a fixed name. */
  agents: AgentCall[];
  /** Of each action that asks for an approval or offers components. */
  facts: Map<ActionStep, ActionFacts>;
}

type Visible = ReadonlyMap<string, LoadedComponent>;

/** `reached` are the resources that a target can reach, those within components included. */
export function checkCalls(
  resources: Iterable<LoadedResource>,
  reached: ReadonlySet<LoadedResource>,
  visible: Visible,
  { report, options }: Loading,
): Calls {
  const calls: Calls = { components: new Set(), agents: [], facts: new Map() };
  const followed = new Map<LoadedComponent, boolean>();

  function follow(component: LoadedComponent, isReached: boolean): void {
    if (followed.get(component) === true || followed.get(component) === isReached) return;
    followed.set(component, isReached);
    calls.components.add(component);
    const inner = byName([...component.subComponents, ...visible.values()]);
    for (const resource of component.resources) visit(resource, isReached && reached.has(resource), inner);
  }

  function visit(resource: LoadedResource, isReached: boolean, known: Visible): void {
    const severityFor = (...purposes: string[]): Severity =>
      isReached && purposes.includes(options.purpose ?? "run") ? "error" : "warning";
    for (const action of resource.actions) {
      const { step, node, refusal } = action;
      if (refusal)
        report.add({
          severity: isReached ? "error" : "warning",
          where: action.key,
          hint: undefined,
          ...refusal,
        });
      const [approval, offered] = [approvalIn(action), toolNames(action)];
      if (approval || offered.length > 0) calls.facts.set(step, { approval, offered });
      for (const name of offered) {
        const tool = known.get(name);
        if (tool) follow(tool, isReached);
      }
      const name = scalarAt(node, "name");
      if (!name || hasTemplate(name.text)) continue;
      if (step.key === "agent") calls.agents.push({ name, entry: scalarAt(node, "entry"), caller: resource });
      if (step.key !== "component") continue;
      const component = known.get(name.text);
      if (component) {
        checkInputs(action, component, severityFor("validate", "ship"), report);
        follow(component, isReached);
      } else {
        const hint = (): string =>
          hintOfEnclosingAgency(name.text, options) ??
          didYouMean(name.text, known.keys()) ??
          `Install it with: kdeps component install ${name.text}`;
        report.add({
          severity: severityFor("ship"),
          where: name,
          message: `The component ${quote(name.text)} is not installed`,
          hint,
        });
      }
    }
  }

  for (const resource of resources) visit(resource, reached.has(resource), visible);
  return calls;
}

/** The components that an action lets a model call. */
export function toolNames({ step, node }: LoadedAction): string[] {
  if (step.key === "chat")
    return itemsOf(nodeAt(node, "componentTools")).flatMap((item) => textAt(item) ?? []);
  if (step.key !== "component" || textAt(node, "name") !== "autopilot") return [];
  return itemsOf(nodeAt(node, "with", "tools")).flatMap((item) => textAt(item)?.match(/[^\s,]+/g) ?? []);
}

function checkInputs(
  { node, key }: LoadedAction,
  { name, plan }: LoadedComponent,
  severity: Severity,
  report: Reporter,
): void {
  const given = nodeAt(node, "with");
  // One template may supply the whole map.
  if (!plan?.inputs || textAt(given) !== undefined) return;
  const entries = given?.kind === "map" ? given.entries : new Map();
  const declared = plan.inputs.map((input) => input.name);
  for (const input of plan.inputs) {
    if (!input.required || entries.has(input.name)) continue;
    const message = `component "${name}" requires input "${input.name}" but it was not provided in with`;
    report.add({ severity, where: key, message, hint: input.description || undefined });
  }
  for (const [input, entry] of entries) {
    if (declared.includes(input)) continue;
    const hint = (): string =>
      didYouMean(input, declared) ?? `Its inputs are: ${listOf(declared, "and") || "none"}.`;
    report.warn(entry.key, `The component "${name}" has no input ${quote(input)}, so this is ignored`, hint);
  }
}
