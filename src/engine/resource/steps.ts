// One pass through a resource: its `before` steps, its action, its `after` steps, its response.
import { compileString } from "../../language/expression/compile.ts";
import type { Value } from "../../language/values/values.ts";
import type { ResourcePlan, Step } from "../../plan/plan.ts";
import type { Agent } from "../run.ts";
import { compileAction } from "./action-call.ts";
import type { ResourceScope } from "./resource-scope.ts";
import { compileResponse } from "./response.ts";

/** A part of a resource. It makes a promise only when it has to wait. */
export type Work = (scope: ResourceScope) => Value | Promise<Value>;

interface CompiledStep {
  work: Work;
  keep?: (scope: ResourceScope, result: Value) => void;
}

const keepAsLatest = (scope: ResourceScope, result: Value): void => {
  scope.lastOutput = result;
};

const keepAsOwn = (scope: ResourceScope, result: Value): void => {
  scope.lastOutput = result;
  scope.ownOutput = { id: scope.actionId, value: result };
};

export function compileSteps(plan: ResourcePlan, agent: Agent): Work {
  const { before = [], action, after = [], apiResponse } = plan;
  const steps: CompiledStep[] = [
    ...before.map((step, index) => compileStep(step, index, agent)),
    ...(action ? [{ work: compileAction(action, undefined, agent), keep: keepAsOwn }] : []),
    ...after.map((step, index) => compileStep(step, index, agent)),
  ];
  const respond = apiResponse && compileResponse(apiResponse);

  function finish(scope: ResourceScope): Value {
    if (!respond) return action ? (scope.ownOutput?.value ?? null) : { status: "expressions_executed" };
    scope.response = respond(scope);
    return scope.response.stored;
  }

  function runFrom(first: number, scope: ResourceScope): Value | Promise<Value> {
    for (let index = first; index < steps.length; index++) {
      const { work, keep } = steps[index] as CompiledStep;
      const result = work(scope);
      if (result instanceof Promise) {
        return result.then((value) => {
          keep?.(scope, value);
          scope.cancellation.throwIfCancelled();
          return runFrom(index + 1, scope);
        });
      }
      keep?.(scope, result);
    }
    return finish(scope);
  }

  return (scope) => runFrom(0, scope);
}

function compileStep(step: Step, index: number, agent: Agent): CompiledStep {
  if (typeof step === "string") return { work: compileString(step, "statement") };
  if ("key" in step) return { work: compileAction(step, index, agent), keep: keepAsLatest };
  const respond = compileResponse(step.apiResponse);
  return { work: (scope) => respond(scope).stored, keep: keepAsLatest };
}
