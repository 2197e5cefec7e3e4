// Evaluates an action's block, and gives the action its context.

import { compileFields, convert } from "../../language/compile-fields.ts";
import type { ProcessStreams, TokenUsage } from "../../language/scope.ts";
import { formatMilliseconds, toMilliseconds } from "../../language/values/convert.ts";
import { walkPath } from "../../language/values/members.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { ActionStep } from "../../plan/plan.ts";
import type { Action, ActionContext, ActiveCall, Component } from "../action.ts";
import type { Passage } from "../caller-stream.pack.ts";
import { RunError } from "../errors.ts";
import type { Subjects, Totals } from "../events.ts";
import type { AgentHost } from "../host.ts";
import type { LatestAnswer } from "../reply.ts";
import type { Agent, Caller } from "../run-context.ts";
import type { Step } from "../step.ts";
import type { ResourceScope } from "./resource-scope.ts";
import { charge, enforceBudgets, hasBudget } from "./spending.ts";

const DEEPEST_CALL = 32;

/** Where an action stands in its resource. */
export type ActionPlace = { kind: "action"; index?: undefined } | { kind: "before" | "after"; index: number };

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
    const config = evaluate(scope);
    if (run.changes && isMain) Object.assign(config, changedKeys(action, scope));
    const step = scope.step.child(place.kind, place.index);
    const context = new ActionCall({
      action,
      scope,
      step,
      place,
      timeoutMs: config.timeout as number | undefined,
    });
    const perform = (): Promise<Value> => Promise.resolve(action.run(config, context));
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

interface CallFacts {
  action: Action;
  scope: ResourceScope;
  step: Step;
  place: ActionPlace;
  /** From the block's own `timeout`. */
  timeoutMs: number | undefined;
  /** Within a part, what its last event will report. */
  totals?: Totals;
}

class ActionCall implements ActionContext {
  readonly scope: ResourceScope;
  readonly #facts: CallFacts;

  constructor(facts: CallFacts) {
    this.scope = facts.scope;
    this.#facts = facts;
  }

  get host(): AgentHost {
    return this.scope.run.host;
  }

  get isStep(): boolean {
    return this.#facts.place.kind !== "action";
  }

  get signal(): AbortSignal {
    return this.scope.cancellation.signal;
  }

  get timeoutMs(): number {
    if (this.#facts.timeoutMs) return this.#facts.timeoutMs;
    const { variable, defaultMs = Number.POSITIVE_INFINITY } = this.#facts.action.timeout ?? {};
    const setting = variable && this.host.variable(variable);
    if (!setting) return defaultMs;
    const ms = toMilliseconds(setting);
    if (ms === undefined) throw new RunError(`${variable} must be a duration such as 30s, not "${setting}"`);
    return ms || defaultMs;
  }

  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>, ms = this.timeoutMs): Promise<T> {
    const subject =
      this.#facts.action.key === "builtin" ? this.scope.component?.name : this.#facts.action.key;
    const expired = (): RunError =>
      new RunError(`${subject} timed out after ${formatMilliseconds(ms)}`, {
        code: "TIMEOUT",
        statusCode: 504,
      });
    return this.scope.cancellation.withDeadline(ms, expired, work);
  }

  withTimeout(timeout: Action["timeout"]): ActionContext {
    return new ActionCall({ ...this.#facts, action: { ...this.#facts.action, timeout } });
  }

  async part<Kind extends "model" | "tool", T>(
    kind: Kind,
    key: string | number,
    subject: Subjects[Kind],
    work: (context: ActionContext) => Promise<T>,
  ): Promise<T> {
    if (kind === "model") enforceBudgets(this.scope);
    const step = this.#facts.step.child(kind, key);
    const totals: Totals = {};
    const within = new ActionCall({ ...this.#facts, step, totals });
    return this.scope.run.observe(step, kind, subject, () => work(within), totals);
  }

  noteUsage(usage: TokenUsage): void {
    charge(this.scope, usage);
    if (this.#facts.totals) this.#facts.totals.usage = usage;
    if (usage.inputTokens + usage.outputTokens === 0 && hasBudget(this.scope))
      this.host.log.warn("The model reported no tokens, so settings.budget.tokens cannot count this call");
  }

  callAgent(callee: { name: string; entry?: string }, params: ValueMap): Promise<Value> {
    const { run } = this.scope;
    return run.agent.call(callee, params, run, this.#nested(`the agent "${callee.name}"`));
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
    return run.agent.runComponent(run, caller, this.isStep ? `_inline_${this.#facts.place.index}` : actionId);
  }

  async runTool(actionId: string, callArguments: ReadonlyMap<string, Value>): Promise<Value> {
    const { run, component, outputs, items, loop } = this.scope;
    const resource =
      (component && run.agent.resource(actionId, component.component)) ?? run.agent.resource(actionId);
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

  openPassage(): Passage | undefined {
    return this.scope.run.lineage.stream?.()?.open(this.#facts.step.path);
  }

  sleep(ms: number): Promise<void> {
    return this.scope.cancellation.sleep(ms);
  }

  noteStreams(streams: ProcessStreams): void {
    if (!this.isStep) this.scope.run.keepStreams(this.scope.actionId, streams);
  }

  noteModel(answer: LatestAnswer): void {
    this.scope.run.model = answer;
  }

  #nested(callee: string): Caller {
    const { cancellation, depth } = this.scope;
    if (depth >= DEEPEST_CALL) {
      throw new RunError(`Cannot call ${callee}: calls may nest at most ${DEEPEST_CALL} deep`);
    }
    return { step: this.#facts.step, cancellation, depth: depth + 1, calledBy: this.scope };
  }
}
