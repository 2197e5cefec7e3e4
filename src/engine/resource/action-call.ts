// Evaluates an action's block, and gives the action its context.

import { compileFields } from "../../language/compile-fields.ts";
import type { ProcessStreams } from "../../language/scope.ts";
import { formatMilliseconds, toMilliseconds } from "../../language/values/convert.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { ActionStep } from "../../plan/plan.ts";
import type { Action, ActionContext } from "../action.ts";
import type { ActiveCall, Component } from "../component.ts";
import { RunError } from "../errors.ts";
import type { AgentHost } from "../host.ts";
import type { Agent } from "../run.ts";
import type { Soon } from "../soon.ts";
import type { Caller, ResourceScope } from "./resource-scope.ts";
import { changedKeys, hostOf } from "./run-changes.ts";
import type { Work } from "./steps.ts";

const DEEPEST_CALL = 32;

/** `stepIndex` is the action's place among the `before` or `after` steps; undefined for the main action. */
export function compileAction(step: ActionStep, stepIndex: number | undefined, agent: Agent): Work {
  const action = agent.actions.get(step.key);
  if (!action) throw new RunError(`The action "${step.key}" is not supported`);
  const evaluate = compileFields(action.fields, step.config);
  return (scope) => {
    const config = evaluate(scope);
    if (scope.run.changes && stepIndex === undefined) Object.assign(config, changedKeys(action, scope));
    return action.run(config, new ActionCall(action, scope, stepIndex, config.timeout as number | undefined));
  };
}

class ActionCall implements ActionContext {
  readonly scope: ResourceScope;
  readonly #action: Action;
  readonly #stepIndex: number | undefined;
  readonly #timeoutMs: number | undefined;

  constructor(action: Action, scope: ResourceScope, stepIndex: number | undefined, timeoutMs?: number) {
    this.scope = scope;
    this.#action = action;
    this.#stepIndex = stepIndex;
    this.#timeoutMs = timeoutMs;
  }

  get host(): AgentHost {
    return hostOf(this.scope.run);
  }

  get isStep(): boolean {
    return this.#stepIndex !== undefined;
  }

  get signal(): AbortSignal {
    return this.scope.cancellation.signal;
  }

  get timeoutMs(): number {
    if (this.#timeoutMs) return this.#timeoutMs;
    const { variable, defaultMs = Number.POSITIVE_INFINITY } = this.#action.timeout ?? {};
    const setting = variable && this.host.variable(variable);
    if (!setting) return defaultMs;
    const ms = toMilliseconds(setting);
    if (ms === undefined) throw new RunError(`${variable} must be a duration such as 30s, not "${setting}"`);
    return ms || defaultMs;
  }

  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>, ms = this.timeoutMs): Promise<T> {
    const subject = this.#action.key === "builtin" ? this.scope.component?.name : this.#action.key;
    const expired = (): RunError =>
      new RunError(`${subject} timed out after ${formatMilliseconds(ms)}`, {
        code: "TIMEOUT",
        statusCode: 504,
      });
    return this.scope.cancellation.withDeadline(ms, expired, work);
  }

  withTimeout(timeout: Action["timeout"]): ActionContext {
    return new ActionCall({ ...this.#action, timeout }, this.scope, this.#stepIndex, this.#timeoutMs);
  }

  callAgent(name: string, params: ValueMap): Soon<Value> {
    const { run } = this.scope;
    return run.agent.colleague(name).answer(params, run, this.#nested(`the agent "${name}"`));
  }

  findComponent(name: string): Component | undefined {
    const { run, component } = this.scope;
    const known = [component?.component.plan.components, run.workflow.components].find(
      (names) => names && Object.hasOwn(names, name),
    );
    return known && run.agent.component(known[name] as number);
  }

  runComponent(call: ActiveCall): Promise<Value> {
    const { run, actionId, items, loop } = this.scope;
    const caller = { ...this.#nested(`the component "${call.name}"`), component: call, items, loop };
    return call.component.run(run, caller, this.isStep ? `_inline_${this.#stepIndex}` : actionId);
  }

  async runTool(actionId: string, callArguments: ReadonlyMap<string, Value>): Promise<Value> {
    const { run, component, outputs, items, loop } = this.scope;
    const resource = component?.component.graph.get(actionId) ?? run.agent.graph.get(actionId);
    if (!resource) throw new RunError(`Cannot find the resource "${actionId}"`);
    return (
      (await resource.execute(run, {
        ...this.#nested(`the tool "${actionId}"`),
        component,
        callArguments,
        outputs,
        items,
        loop,
      })) ?? null
    );
  }

  sleep(ms: number): Promise<void> {
    return this.scope.cancellation.sleep(ms);
  }

  noteStreams(streams: ProcessStreams): void {
    if (!this.isStep) this.scope.run.keepStreams(this.scope.actionId, streams);
  }

  noteModel(model: string, backend: string): void {
    this.scope.run.model = { model, backend };
  }

  #nested(callee: string): Caller {
    const { cancellation, depth } = this.scope;
    if (depth >= DEEPEST_CALL) {
      throw new RunError(`Cannot call ${callee}: calls may nest at most ${DEEPEST_CALL} deep`);
    }
    return { cancellation, depth: depth + 1 };
  }
}
