// What an action is given when it runs: deadlines, calls of other resources, and the journal.

import type { ProcessStreams, TokenUsage } from "../../language/scope.ts";
import { formatMilliseconds, toMilliseconds } from "../../language/values/convert.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { Answer } from "../../store/runs/run-store.ts";
import type { Action, ActionContext, ActiveCall, Component } from "../action.ts";
import type { Passage } from "../caller-stream.pack.ts";
import { RunError } from "../errors.ts";
import type { Subjects, Totals } from "../events.ts";
import type { AgentHost } from "../host.ts";
import type { ApprovalRequest, Notes } from "../journal.ts";
import type { LatestAnswer } from "../reply.ts";
import type { ChatReplier } from "../run.ts";
import type { Caller } from "../run-context.ts";
import type { Step } from "../step.ts";
import { addUsage, noUsage } from "../token-account.ts";
import type { ResourceScope } from "./resource-scope.ts";
import { charge, enforceBudgets, hasBudget } from "./spending.ts";

const DEEPEST_CALL = 32;

/** Where an action stands in its resource. */
export type ActionPlace = { kind: "action"; index?: undefined } | { kind: "before" | "after"; index: number };

interface CallFacts {
  action: Action;
  scope: ResourceScope;
  step: Step;
  place: ActionPlace;
  /** From the block's own `timeout`. */
  timeoutMs: number | undefined;
  /** Within a part, what its last event will report. */
  totals?: Totals;
  /** In a background run, the notes of this step and of each step of the action that encloses it. */
  notes?: readonly Notes[];
}

export class ActionCall implements ActionContext {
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
    return this.scope.run.observe(step, kind, subject, () => within.journalled(kind, work), totals);
  }

  once<T extends Value>(
    kind: "history" | "teardown",
    key: string | undefined,
    work: () => Promise<T>,
  ): Promise<T> {
    return new ActionCall({ ...this.#facts, step: this.#facts.step.child(kind, key) }).journalled(kind, work);
  }

  /** Does this context's step, or in a resumed run takes its outcome from the journal. */
  journalled<T>(action: string, work: (context: ActionContext) => Promise<T>): Promise<T> {
    const { cancellation, run } = this.scope;
    const { journal } = run.lineage;
    if (!journal) return work(this);
    const { step, notes: outer = [] } = this.#facts;
    const notes: Notes = {};
    const restore = ({ streams, model, usage }: Notes): void => {
      if (streams) this.noteStreams(streams);
      if (model) this.noteModel(model);
      if (usage) this.#count(usage);
    };
    const within = new ActionCall({ ...this.#facts, notes: [...outer, notes] });
    const perform = (): Promise<Value> => work(within) as Promise<Value>;
    return journal.once({ path: step.path, cancellation, action, notes, restore }, perform) as Promise<T>;
  }

  get isBackground(): boolean {
    return this.scope.run.lineage.journal !== undefined;
  }

  now(): number {
    return this.scope.now();
  }

  waitUntil(time: number): Promise<void> {
    return this.scope.waitUntil(time);
  }

  async askPerson(request: ApprovalRequest): Promise<Answer | undefined> {
    const { cancellation, run } = this.scope;
    return run.lineage.journal?.approval({ path: this.#facts.step.path, cancellation }, request);
  }

  noteUsage(usage: TokenUsage): void {
    this.#count(usage);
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

  get replyToChat(): ChatReplier | undefined {
    return this.scope.run.lineage.replyToChat;
  }

  sleep(ms: number): Promise<void> {
    return this.scope.cancellation.sleep(ms);
  }

  noteStreams(streams: ProcessStreams): void {
    this.#note({ streams });
    if (!this.isStep) this.scope.run.keepStreams(this.scope.actionId, streams);
  }

  noteModel(answer: LatestAnswer): void {
    this.#note({ model: answer });
    this.scope.run.model = answer;
  }

  #count(usage: TokenUsage): void {
    charge(this.scope, usage);
    if (this.#facts.totals) this.#facts.totals.usage = usage;
    for (const notes of this.#facts.notes ?? []) {
      notes.usage ??= noUsage();
      addUsage(notes.usage, usage);
    }
  }

  #note(more: Notes): void {
    for (const notes of this.#facts.notes ?? []) Object.assign(notes, more);
  }

  #nested(callee: string): Caller {
    const { cancellation, depth } = this.scope;
    if (depth >= DEEPEST_CALL) {
      throw new RunError(`Cannot call ${callee}: calls may nest at most ${DEEPEST_CALL} deep`);
    }
    this.#note({ ranResources: true });
    return { step: this.#facts.step, cancellation, depth: depth + 1, calledBy: this.scope };
  }
}
