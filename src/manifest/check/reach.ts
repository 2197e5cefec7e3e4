// Finds what a run can get to from some resources: through `requires`, tools and calls of components.
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { byName, type LoadedComponent } from "../load/load-component.ts";
import type { LoadedAction, LoadedResource } from "../read/read-resource.ts";
import { itemsOf, nodeAt, textAt } from "../source/node.ts";
import { toolNames } from "./check-calls.ts";
import type { ResourceIndex } from "./resource-graph.ts";

/** The resources and components that one workflow can refer to. */
export interface Surroundings {
  index: ResourceIndex;
  /** The workflow's own and imported resources. */
  resources: readonly LoadedResource[];
  components: ReadonlyMap<string, LoadedComponent>;
}

export interface Reach {
  /** The resources that run as part of the workflow, even if a component defines them. */
  resources: Set<LoadedResource>;
  /** The resources that run within a call of a component. */
  inCalls: Set<LoadedResource>;
  components: Set<LoadedComponent>;
}

/**
 * With `guessing`, a name that is computed at run time counts as every name that it might be. Reports missing
 * resources.
 */
export function reachFrom(roots: readonly LoadedResource[], around: Surroundings, guessing = false): Reach {
  const reach: Reach = { resources: new Set(), inCalls: new Set(), components: new Set() };
  const waiting: { resource: LoadedResource; within?: LoadedComponent }[] = [];

  function addToWorkflow(more: readonly LoadedResource[]): void {
    for (const resource of around.index.reach(more, reach.resources)) {
      reach.resources.add(resource);
      waiting.push({ resource });
    }
  }

  function addToCall(more: Iterable<LoadedResource>, within: LoadedComponent): void {
    for (const resource of more) {
      reach.inCalls.add(resource);
      waiting.push({ resource, within });
      addToWorkflow(within.borrowed.get(resource)?.flatMap((each) => around.index.resolve(each) ?? []) ?? []);
    }
  }

  const opened = new Set<LoadedComponent | undefined>();
  addToWorkflow(roots);
  for (const { resource, within } of waiting) {
    for (const action of resource.actions) {
      if (guessing && hasComputedTool(action) && !opened.has(within)) {
        opened.add(within);
        if (within) addToCall(within.resources, within);
        addToWorkflow(around.resources);
      }
      const names = componentNames(action);
      if (names.length === 0) continue;
      const known = byName([...(within?.subComponents ?? []), ...around.components.values()]);
      const called =
        guessing && names.some(isComputed) ? known.values() : names.flatMap((name) => known.get(name) ?? []);
      for (const component of called) {
        if (reach.components.has(component)) continue;
        reach.components.add(component);
        addToCall(component.runByCall, component);
      }
    }
  }
  return reach;
}

function isComputed(text: string): boolean {
  return hasTemplate(text) || /^\w+\(/.test(text);
}

function componentNames(action: LoadedAction): string[] {
  const { step, node } = action;
  if (step.key !== "component") return toolNames(action);
  const name = textAt(node, "name") ?? "";
  // The autopilot's tools may be a template, or part of one that gives all of its inputs.
  const computed = name === "autopilot" ? [textAt(node, "with"), textAt(node, "with", "tools")] : [];
  return [name, ...toolNames(action), ...computed.filter((text) => text !== undefined)];
}

function hasComputedTool({ step, node }: LoadedAction): boolean {
  if (step.key !== "chat") return false;
  return itemsOf(nodeAt(node, "tools")).some((tool) =>
    isComputed(textAt(tool) ?? textAt(tool, "script") ?? ""),
  );
}
