// What the agent that a plan starts can do, as far as the plan tells.
import type { Plan, Settings, WorkflowPlan } from "../plan/plan.ts";

/** The agent that a plan starts: a lone workflow, or an agency's entry agent. */
export function frontOf({ agents, entry }: Plan): WorkflowPlan {
  return agents.find(({ name }) => name === entry) as WorkflowPlan;
}

/** True of an agent that can do nothing unless one of its entries is named. */
export function needsEntry(plan: Plan): boolean {
  const front = frontOf(plan);
  return front.target === undefined && !hasServer(front);
}

export function hasTools({ entries = [] }: WorkflowPlan): boolean {
  return entries.some(({ tool }) => tool);
}

export function hasServer({ settings }: { settings: Settings }): boolean {
  return settings.apiServer !== undefined || settings.webServer !== undefined;
}
