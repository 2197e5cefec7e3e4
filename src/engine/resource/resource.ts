// Runs one resource: its validations, and then its steps, wrapped in any `items`, `loop` and `onError`.
import type { Value } from "../../language/values/values.ts";
import type { ResourcePlan } from "../../plan/plan.ts";
import { uptimeMs } from "../../platform/clock.ts";
import { explain, isSuspension, RunError, toRunError } from "../errors.ts";
import { resourceSubject, type Subjects } from "../events.ts";
import { failureClassOf } from "../failure-class.ts";
import { describeFailure } from "../reply.ts";
import type { Agent, Caller, Execution, RunContext, Runnable } from "../run-context.ts";
import type { Step } from "../step.ts";
import { withItems } from "./items.ts";
import { withLoop } from "./loop.ts";
import { withOnError } from "./on-error.ts";
import { ResourceScope, type Work } from "./resource-scope.ts";
import { compileSteps } from "./steps.ts";
import { compileValidations } from "./validations.ts";

interface Phases {
  /** False skips the resource. */
  admits: ((scope: ResourceScope) => boolean) | undefined;
  work: Work;
}

/** A resource of the plan, which is compiled when it first runs. */
export class Resource implements Runnable {
  readonly plan: ResourcePlan;
  readonly #subject: Subjects["resource"];
  #phases: Phases | undefined;

  constructor(plan: ResourcePlan) {
    this.plan = plan;
    this.#subject = resourceSubject(plan);
  }

  execute(run: RunContext, caller: Caller): Execution {
    const { spans } = run.lineage;
    if (!spans) return this.#execute(run, caller);
    const step = caller.step.child("resource", this.plan.actionId);
    return spans.resource(step, this.plan, async () => this.#execute(run, caller));
  }

  #execute(run: RunContext, caller: Caller): Execution {
    const { actionId, component } = this.plan;
    // One that is merged in from a component runs with that component's defaults and variables.
    const merged = component === undefined ? undefined : run.agent.component(component).call({}, false);
    const scope = new ResourceScope(run, actionId, merged ? { ...caller, component: merged } : caller);
    const { step } = scope;
    const { isHeard } = run.lineage.events;
    const startedAt = isHeard ? uptimeMs() : 0;
    const fail = (thrown: unknown): never => {
      throw this.#reportFailure(thrown, run, step, uptimeMs() - startedAt);
    };
    const end = (value: Value): Value => {
      try {
        const result = keepResult(value, scope, caller);
        if (isHeard)
          run.emit(step, { type: "resource.ended", ...this.#subject, durationMs: uptimeMs() - startedAt });
        return result;
      } catch (thrown) {
        return fail(thrown);
      }
    };
    caller.cancellation.throwIfCancelled();
    let working: Value | Promise<Value>;
    try {
      this.#phases ??= compilePhases(this.plan, run.agent);
      const isSkipped = this.#phases.admits?.(scope) === false;
      if (isHeard)
        run.emit(step, { type: isSkipped ? "resource.skipped" : "resource.started", ...this.#subject });
      if (isSkipped) return undefined;
      working = this.#phases.work(scope);
    } catch (thrown) {
      return fail(thrown);
    }
    return working instanceof Promise ? working.then(end, fail) : end(working);
  }

  /** Emits the failure, and gives it as an error that names the innermost resource that failed. */
  #reportFailure(thrown: unknown, run: RunContext, step: Step, durationMs: number): RunError {
    const error = toRunError(thrown);
    error.resourceId ??= this.plan.actionId;
    error.source ??= this.plan.source;
    error.explanation ||= explain(error, run.agent.host.secrets);
    const facts = { ...this.#subject, durationMs };
    if (isSuspension(error)) run.emit(step, { type: "resource.suspended", ...facts });
    else
      run.emit(step, {
        type: "resource.failed",
        ...facts,
        error: error.message,
        failureClass: failureClassOf(error),
      });
    return error;
  }
}

/** Makes the result readable by its id, and gives what the caller gets. */
function keepResult(result: Value, { run, actionId, response }: ResourceScope, caller: Caller): Value {
  const isOwn = !caller.component && !caller.callArguments;
  const reply = response?.stored === result ? response.reply : undefined;
  caller.outputs?.set(actionId, result);
  // A component's resource must not replace the result of the workflow's own that has the same id.
  const rival = caller.outputs && run.agent.resource(actionId)?.plan;
  if (!rival || rival.component !== undefined) run.store(actionId, result, reply, isOwn);
  if (!isOwn && reply?.success === false)
    throw new RunError(`"${actionId}" reported a failure: ${describeFailure(reply)}`);
  return reply ? reply.data : result;
}

function compilePhases(plan: ResourcePlan, agent: Agent): Phases {
  if (plan.fault) {
    const { file, line, column } = plan.fault;
    throw new RunError(
      `It cannot run, since it has an error at ${file}:${line}:${column}. To see it, run: kdeps validate`,
    );
  }
  let work = compileSteps(plan, agent);
  const { onError } = plan;
  if (onError?.each) work = withOnError(onError, resourceSubject(plan), agent.host, work);
  if (plan.items?.length) work = withItems(plan, agent, work);
  if (plan.loop) work = withLoop(plan.loop, work);
  if (onError && !onError.each) work = withOnError(onError, resourceSubject(plan), agent.host, work);
  return { admits: plan.validations && compileValidations(plan.validations), work };
}
