import { toText } from "../../language/values/text.ts";
import type { Value } from "../../language/values/values.ts";
import type { ResourcePlan, Source } from "../../plan/plan.ts";
import { RunError, toRunError } from "../errors.ts";
import type { Agent, Run } from "../run.ts";
import type { Soon } from "../soon.ts";
import { withItems } from "./items.ts";
import { withLoop } from "./loop.ts";
import { withOnError } from "./on-error.ts";
import { type Caller, ResourceScope } from "./resource-scope.ts";
import { compileSteps, type Work } from "./steps.ts";
import { compileValidations } from "./validations.ts";

interface Phases {
  /** False skips the resource. */
  admits: ((scope: ResourceScope) => boolean) | undefined;
  work: Work;
}

export class Resource {
  readonly plan: ResourcePlan;
  #phases: Phases | undefined;

  constructor(plan: ResourcePlan) {
    this.plan = plan;
  }

  /**
   * Runs every phase and stores the result. Gives what a caller gets: the result, or only the `response` of an
   * `apiResponse`; undefined if the resource was skipped.
   */
  execute(run: Run, caller: Caller): Soon<Value | undefined> {
    const { actionId, component } = this.plan;
    // One that is merged in from a component runs with that component's defaults and variables.
    const merged = component === undefined ? undefined : run.agent.component(component).call({}, false);
    const scope = new ResourceScope(run, actionId, merged ? { ...caller, component: merged } : caller);
    const { emit } = run.agent;
    const startedAt = emit ? performance.now() : 0;
    caller.cancellation.throwIfCancelled();
    try {
      this.#phases ??= compilePhases(this.plan, run.agent);
      if (this.#phases.admits?.(scope) === false) {
        emit?.({ type: "resource.skipped", ...this.#about(run) });
        return undefined;
      }
      emit?.({ type: "resource.started", ...this.#about(run) });
      const result = this.#phases.work(scope);
      if (!(result instanceof Promise)) return this.#end(result, scope, caller, startedAt);
      return result
        .then((value) => this.#end(value, scope, caller, startedAt))
        .catch((error: unknown) => this.#fail(error, run, startedAt));
    } catch (error) {
      return this.#fail(error, run, startedAt);
    }
  }

  #end(result: Value, scope: ResourceScope, caller: Caller, startedAt: number): Value {
    const { run, actionId } = scope;
    const isOwn = !caller.component && !caller.callArguments;
    const response = scope.response?.stored === result ? scope.response : undefined;
    caller.outputs?.set(actionId, result);
    // A component's resource must not replace the result of the workflow's own that has the same id.
    const rival = caller.outputs && run.agent.graph.get(actionId)?.plan;
    if (!rival || rival.component !== undefined) run.store(actionId, result, response, isOwn);
    if (!isOwn && response?.reply.success === false) {
      throw new RunError(`"${actionId}" reported a failure: ${toText(response.reply.data)}`);
    }
    run.agent.emit?.({
      type: "resource.ended",
      ...this.#about(run),
      durationMs: performance.now() - startedAt,
    });
    return response ? response.reply.data : result;
  }

  #fail(thrown: unknown, run: Run, startedAt: number): never {
    const error = toRunError(thrown);
    error.resourceId ??= this.plan.actionId;
    error.source ??= this.plan.source;
    run.agent.emit?.({
      type: "resource.failed",
      ...this.#about(run),
      durationMs: performance.now() - startedAt,
      error: error.message,
    });
    throw error;
  }

  #about({ id, workflow }: Run): { runId: string; agent: string; actionId: string; source: Source } {
    return { runId: id, agent: workflow.name, actionId: this.plan.actionId, source: this.plan.source };
  }
}

function compilePhases(plan: ResourcePlan, agent: Agent): Phases {
  let work = compileSteps(plan, agent);
  const { onError } = plan;
  if (onError?.each) work = withOnError(onError, plan.source, agent.host, work);
  if (plan.items?.length) work = withItems(plan, agent, work);
  if (plan.loop) work = withLoop(plan.loop, work);
  if (onError && !onError.each) work = withOnError(onError, plan.source, agent.host, work);
  return { admits: plan.validations && compileValidations(plan.validations), work };
}
