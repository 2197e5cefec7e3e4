// Charges a model call to the resource that made it, and to every resource and run that led to it.
import type { TokenUsage } from "../../language/scope.ts";
import type { CallingResource } from "../run-context.ts";
import { addUsage } from "../token-account.ts";

/** The resource, then the one that called it as a tool, component or agent, and so on. */
function withCallers(resource: CallingResource): CallingResource[] {
  return resource.calledBy ? [resource, ...withCallers(resource.calledBy)] : [resource];
}

export function charge(resource: CallingResource, usage: TokenUsage): void {
  // A set, since a run or a resource may be met more than once on the way up.
  const sums = new Set<TokenUsage>();
  for (const { run, actionId, outputs } of withCallers(resource)) {
    sums.add(run.tokens.total).add(run.tokens.sumFor(actionId, outputs));
    // A component's resource must not add to the workflow's own that has the same id.
    const rival = outputs && run.agent.resource(actionId)?.plan;
    if (!rival || rival.component !== undefined) sums.add(run.tokens.sumFor(actionId));
  }
  for (const sum of sums) addUsage(sum, usage);
}

/** The outermost run comes first, since stopping it also stops those that it has called. */
export function enforceBudgets(resource: CallingResource): void {
  for (const { run } of withCallers(resource).reverse()) run.tokens.enforceBudget(run.workflow.name);
}

export function hasBudget(resource: CallingResource): boolean {
  return withCallers(resource).some(({ run }) => run.tokens.budget);
}
