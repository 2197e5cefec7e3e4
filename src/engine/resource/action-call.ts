// Evaluates an action's block, and gives the action its context.

import { compileFields, convert } from "../../language/compile-fields.ts";
import { walkPath } from "../../language/values/members.ts";
import type { Value } from "../../language/values/values.ts";
import type { ActionStep } from "../../plan/plan.ts";
import type { Action } from "../action.ts";
import { RunError } from "../errors.ts";
import type { Agent } from "../run-context.ts";
import { ActionCall, type ActionPlace } from "./action-context.ts";
import type { ResourceScope } from "./resource-scope.ts";

/** The function that it gives is the one place through which every action call of every run passes. */
export function compileAction(
  { key, config: written }: ActionStep,
  place: ActionPlace,
  agent: Agent,
): (scope: ResourceScope) => Promise<Value> {
  const action = agent.actions.get(key);
  if (!action) throw new RunError(`The action "${key}" is not supported`);
  const evaluate = compileFields(action.fields, written);
  const isMain = place.kind === "action";

  return (scope) => {
    const { run, actionId } = scope;
    const step = scope.step.child(place.kind, place.index);
    const config = scope.evaluateAt(step, evaluate);
    if (run.changes && isMain) Object.assign(config, changedKeys(action, scope));
    const context = new ActionCall({
      action,
      scope,
      step,
      place,
      timeoutMs: config.timeout as number | undefined,
    });
    const perform = (): Promise<Value> => {
      if (!run.lineage.journal) return Promise.resolve(action.run(config, context));
      scope.calling = step;
      return context
        .journalled(key, async (within) => action.run(config, within))
        .finally(() => {
          scope.calling = undefined;
        });
    };
    const subject = { actionId, action: key };
    const { intercept } = run.lineage;
    if (!intercept) return run.observe(step, "action", subject, perform);
    const mock = (standIn: Value): Value => (action.mock ? action.mock(standIn, config) : standIn);
    const call = {
      ...subject,
      agent: run.workflow.name,
      path: step.path,
      isMain,
      perform: () => Promise.try(perform),
      mock,
    };
    return run.observe(step, "action", subject, async () => intercept(call));
  };
}

/** The keys of a resource's main action that this run has changed with `set('resource.…')`. The values are data. */
function changedKeys(action: Action, { run, actionId }: ResourceScope): Record<string, unknown> {
  const changed: Record<string, unknown> = {};
  for (const { name, path } of run.changes ?? []) {
    const [id, key, fieldName = "", deeper] = path.filter((step, index) => index !== 1 || step !== "run");
    if (name !== "resource" || id !== actionId || key !== action.key) continue;
    const field = Object.hasOwn(action.fields, fieldName) ? action.fields[fieldName] : undefined;
    if (!field || field.type === "custom" || deeper !== undefined) {
      throw new RunError(
        `set() cannot change resource.${path.join(".")}. Read a variable there instead, with {{ get('name') }}`,
      );
    }
    changed[fieldName] = convert(field, walkPath(run.namespace(name), path) ?? null, fieldName);
  }
  return changed;
}
