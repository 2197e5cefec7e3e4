import type { ActionStep, ResourcePlan } from "./plan.ts";

/** A resource's main action and those among its steps, in the order in which they run. A resource that has an error runs none. */
export function actionsOf({ before = [], action, after = [], fault }: ResourcePlan): ActionStep[] {
  if (fault) return [];
  return [...before, action, ...after].filter((step) => typeof step === "object" && "key" in step);
}
