import type { WorkflowAgent } from "../engine/workflow-agent.ts";
import type { JsonMap } from "../language/values/values.ts";
import type { ResourcePlan } from "../plan/plan.ts";
import { actionsOf } from "../plan/resource-actions.ts";

/** The blocks of one kind of action, such as `sql`, as the agent and its components write them. */
export function writtenActions(agent: WorkflowAgent, key: string): JsonMap[] {
  const { resources, uses } = agent.host.plan;
  const all: ResourcePlan[] = [...resources, ...uses.flatMap((at) => agent.component(at).plan.resources)];
  return all.flatMap(actionsOf).flatMap((step) => (step.key === key ? [step.config] : []));
}
