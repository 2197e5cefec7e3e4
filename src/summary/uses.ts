// The actions that a plan uses, and what can be told of them without running it.

import { hasTemplate } from "../language/expression/template-scanner.ts";
import { toText } from "../language/values/text.ts";
import { isMap, type Json, type JsonMap } from "../language/values/values.ts";
import { BACKENDS, backendOfModel, isModelFile } from "../models/backends.ts";
import type { ActionStep, ComponentPlan, Plan, ResourcePlan, WorkflowPlan } from "../plan/plan.ts";
import { actionsOf } from "../plan/resource-actions.ts";

/** An action with the agent that runs it. */
export interface Use extends ActionStep {
  agent: WorkflowPlan;
  /** The index in `Plan.components` of the component that it is part of. */
  component?: number;
}

export function componentsOf(agent: WorkflowPlan, plan: Plan): ComponentPlan[] {
  return agent.uses.flatMap((index) => plan.components[index] ?? []);
}

/** An agent's own resources and those of its components, each with the index of its component. */
export function resourcesOf(agent: WorkflowPlan, plan: Plan): ResourcePlan[] {
  const inComponents = agent.uses.flatMap((component) =>
    (plan.components[component]?.resources ?? []).map((resource) => ({ component, ...resource })),
  );
  return [...agent.resources, ...inComponents];
}

export function usesIn(agent: WorkflowPlan, plan: Plan): Use[] {
  return resourcesOf(agent, plan).flatMap((resource) =>
    actionsOf(resource).map((step) => ({ ...step, agent, component: resource.component })),
  );
}

export function usesOf(plan: Plan): Use[] {
  return plan.agents.flatMap((agent) => usesIn(agent, plan));
}

/** Text that is the same at every run; undefined for a template. */
export function literal(written: Json | undefined): string | undefined {
  const text = toText(written ?? "");
  return hasTemplate(text) || /^(?:get|env)\(/.test(text) ? undefined : text;
}

/** The model and backend of a chat, as far as the project says. Undefined for any other action. */
export function modelOf({
  key,
  config,
  agent,
}: Use): { model: string | undefined; backend: string | undefined; isElsewhere: boolean } | undefined {
  const keys =
    key === "chat"
      ? config
      : key === "component" && config.name === "autopilot"
        ? ((isMap(config.with) ? config.with : {}) as JsonMap)
        : undefined;
  if (!keys) return undefined;
  const { env = {}, models = [] } = agent.settings.agentSettings ?? {};
  const named = literal(keys.model);
  const model = named === "" ? models[0] : named;
  const chosen = keys.backend
    ? literal(keys.backend)?.toLowerCase()
    : isModelFile(model ?? "")
      ? "local"
      : env.KDEPS_DEFAULT_BACKEND;
  const backend =
    chosen ??
    (named === undefined || named === "router" || keys.backend ? undefined : backendOfModel(model ?? ""));
  return {
    model: model ?? (named === "" ? BACKENDS[backend ?? ""]?.model : undefined),
    backend,
    isElsewhere: Boolean(keys.baseUrl),
  };
}

/** The keys of a nested block; none if it is absent or a template. */
export function blockOf(written: Json | undefined): JsonMap {
  return isMap(written) ? (written as JsonMap) : {};
}
