// One pass through a resource: its `before` steps, its action, its `after` steps, its response.
import { compileString } from "../../language/expression/compile.ts";
import type { Value } from "../../language/values/values.ts";
import type { ResourcePlan, Step } from "../../plan/plan.ts";
import type { Agent } from "../run-context.ts";
import { compileAction } from "./action-call.ts";
import type { ActionPlace } from "./action-context.ts";
import type { ResourceScope, Work } from "./resource-scope.ts";
import { compileResponse } from "./response.ts";

/** Only an action gives a promise. */
type CompiledStep = (scope: ResourceScope) => Promise<Value> | undefined;

export function compileSteps(plan: ResourcePlan, agent: Agent): Work {
  const { before = [], action, after = [], apiResponse } = plan;
  const main = action && compileAction(action, { kind: "action" }, agent);
  const steps = [
    ...before.map((step, index) => compileStep(step, { kind: "before", index }, agent)),
    ...(main ? [main] : []),
    ...after.map((step, index) => compileStep(step, { kind: "after", index }, agent)),
  ];
  const respond = apiResponse && compileResponse(apiResponse);

  function finish(scope: ResourceScope): Value {
    if (!respond) return action ? (scope.ownOutput?.value ?? null) : { status: "expressions_executed" };
    scope.response = respond(scope);
    return scope.response.stored;
  }

  // A resource with no action makes no promise. With plain async here too, greetings
  // fell to about 0.75 times the rate of node:http.
  if ([...before, action, ...after].every((step) => typeof step !== "object" || !("key" in step))) {
    return (scope) => {
      for (const step of steps) step(scope);
      return finish(scope);
    };
  }
  return async (scope) => {
    for (const step of steps) {
      const call = step(scope);
      if (!call) continue;
      scope.lastOutput = await call;
      if (step === main) scope.ownOutput = { id: scope.actionId, value: scope.lastOutput };
      scope.cancellation.throwIfCancelled();
    }
    return finish(scope);
  };
}

function compileStep(step: Step, place: ActionPlace, agent: Agent): CompiledStep {
  if (typeof step === "string") {
    const evaluate = compileString(step, "statement");
    return (scope) => void evaluate(scope);
  }
  if ("key" in step) return compileAction(step, place, agent);
  const respond = compileResponse(step.apiResponse);
  return (scope) => {
    scope.lastOutput = respond(scope).stored;
    return undefined;
  };
}
