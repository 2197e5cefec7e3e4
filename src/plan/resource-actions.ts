import type { ActionStep, ResourcePlan } from "./plan.ts";

/** A resource's main action and those among its steps, in the order in which they run. */
export function actionsOf({ before = [], action, after = [] }: ResourcePlan): ActionStep[] {
  return [...before, action, ...after].filter((step) => typeof step === "object" && "key" in step);
}
