// One agent of a plan, ready to run. Every run begins in `start`, or for a call from another agent in `call`.
import type { Namespace, Scope } from "../language/scope.ts";
import { forResponse } from "../language/values/result-view.ts";
import type { JsonMap, Value, ValueMap } from "../language/values/values.ts";
import type { ActionTable } from "../plan/action-definition.ts";
import type { ComponentPlan, Entry, Plan, ResourcePlan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { messageOf } from "../platform/errors.ts";
import { randomUuid } from "../platform/uuid.ts";
import { type RunStores, type StateStores, storesOfOneRun } from "../store/state.ts";
import type { Action, ActiveCall, Component } from "./action.ts";
import { Cancellation } from "./cancellation.ts";
import { AgentComponent } from "./component.ts";
import { isSuspension, RunError, toRunError } from "./errors.ts";
import { type EventListener, EventStream } from "./events.ts";
import { ResourceGraph } from "./graph.ts";
import type { AgentHost } from "./host.ts";
import { beginStep, type Lineage } from "./lineage.ts";
import { describeFailure, type Reply } from "./reply.ts";
import { ResourceScope } from "./resource/resource-scope.ts";
import type { Outcome, Run, RunStart } from "./run.ts";
import { type Agent, type Caller, RunContext, type Runnable } from "./run-context.ts";
import { runResources } from "./schedule.ts";
import { asAgentCall } from "./stand-in-request.ts";
import { Step } from "./step.ts";
import type { Tally } from "./tally.ts";

const entryInputs = pack("engine/inputs");
const runSpans = pack("engine/run-spans");

export interface AgentParts {
  plan: Plan;
  host: AgentHost;
  state: StateStores;
  actions: ActionTable<Action>;
  /** They hear every run. */
  listeners: readonly EventListener[];
  /** All the agents of the plan, by name. */
  colleagues: ReadonlyMap<string, WorkflowAgent>;
}

export class WorkflowAgent implements Agent {
  readonly host: AgentHost;
  readonly actions: ActionTable<Action>;
  /** Is told of the steps of every run that this agent starts, with the agents that those call. */
  tally: Tally | undefined;
  readonly #parts: AgentParts;
  readonly #graph: ResourceGraph;
  readonly #components: AgentComponent[] = [];
  readonly #namespaces: Partial<Record<Namespace, ValueMap>> = {};

  constructor(parts: AgentParts) {
    this.host = parts.host;
    this.actions = parts.actions;
    this.#parts = parts;
    this.#graph = new ResourceGraph(parts.host.plan.resources);
  }

  start(start: RunStart): Run {
    const { cancellation = new Cancellation(), request, intercept, stream, background } = start;
    const events = new EventStream(this.#parts.listeners);
    const id = background?.id ?? randomUuid();
    const { tracer } = this.host;
    const lineage = {
      id,
      requestId: request?.id || undefined,
      user: start.user ?? request?.user,
      events,
      tally: this.tally,
      intercept,
      stream,
      replyToChat: start.replyToChat,
      journal: background?.journal,
      spans: tracer && new (runSpans().RunSpans)(tracer, id, background?.journal),
    };
    const result = this.#perform(start, lineage, { step: Step.ROOT, cancellation, depth: 0 }, targetReply);
    return { id, events, result, cancel: (why) => cancellation.cancel(why) };
  }

  async call(
    { name, entry: entryName }: { name: string; entry?: string },
    params: ValueMap,
    { lineage }: RunContext,
    caller: Caller,
  ): Promise<Value> {
    const callee = this.#colleague(name);
    const entry = entryName ? callee.entry(entryName) : undefined;
    const start = entry
      ? { entry, inputs: entryInputs().checkCallInputs(entry, params) }
      : asAgentCall(callee.host.settings, { id: lineage.requestId ?? "", body: params });
    const below = {
      step: caller.step.child("agent", name),
      cancellation: caller.cancellation,
      depth: caller.depth,
      calledBy: caller.calledBy,
    };
    const { reply, error } = await callee.#perform(start, lineage, below, (run) => {
      const answer = entry ? targetReply(run) : firstReply(run);
      if (answer.success) return answer;
      throw new RunError(`The agent "${name}" reported a failure: ${describeFailure(answer)}`);
    });
    if (error) throw error;
    return reply.data;
  }

  /** Throws if there is none of that name. */
  entry(name: string): Entry {
    const { entries = [], name: agent } = this.host.plan;
    const entry = entries.find((each) => each.name === name);
    if (entry) return entry;
    const known = entries.map((each) => each.name).join(", ") || "none";
    throw new RunError(`"${agent}" has no entry "${name}". Its entries are: ${known}`);
  }

  /** A scope outside any run, in which settings are evaluated. */
  startUpScope(): Scope {
    const lineage = { id: "", requestId: undefined, events: new EventStream([]), intercept: undefined };
    const caller = { step: Step.ROOT, cancellation: new Cancellation(), depth: 0 };
    return new ResourceScope(new RunContext(this, {}, storesOfOneRun(), lineage), "", caller);
  }

  resource(actionId: string, component?: Component): Runnable | undefined {
    return (component instanceof AgentComponent ? component.graph : this.#graph).get(actionId);
  }

  component(index: number): Component {
    this.#components[index] ??= new AgentComponent(
      this.#parts.plan.components[index] as ComponentPlan,
      this.host,
    );
    return this.#components[index];
  }

  async runComponent(
    run: RunContext,
    caller: Caller & { component: ActiveCall },
    callerId: string,
  ): Promise<Value> {
    const component = caller.component.component as AgentComponent;
    // What it requires from outside runs as the workflow's own, unless the run has that result already.
    const outside = { ...caller, component: undefined, callArguments: undefined, outputs: undefined };
    for (const resource of new Set(component.plan.needs?.flatMap((id) => this.#graph.order(id))))
      if (!run.outputs.has(resource.plan.actionId)) await resource.execute(run, outside);
    return component.run(run, caller, callerId);
  }

  namespace(name: Namespace): ValueMap {
    this.#namespaces[name] ??= this.#buildNamespace(name);
    return this.#namespaces[name];
  }

  #buildNamespace(name: Namespace): ValueMap {
    const { plan: workflow, config } = this.host;
    switch (name) {
      case "config":
        return config;
      case "workflow":
        return workflow.manifest;
      case "agency":
        return this.#parts.plan.manifest;
      case "resource":
        return Object.fromEntries(workflow.resources.map((each) => [each.actionId, asWritten(each)]));
      case "component":
        return Object.fromEntries(
          Object.entries(workflow.components).map(([id, at]) => [
            id,
            this.#parts.plan.components[at]?.manifest ?? null,
          ]),
        );
    }
  }

  #colleague(name: string): WorkflowAgent {
    const { plan, colleagues } = this.#parts;
    if (plan.kind !== "agency") {
      const alone = `"${this.host.plan.name}" is running alone`;
      throw new RunError(`Cannot call the agent "${name}": ${alone}. Run the agency that holds both`);
    }
    const agent = colleagues.get(name);
    if (agent) return agent;
    throw new RunError(
      `Cannot find the agent "${name}". The agents are: ${[...colleagues.keys()].join(", ")}`,
    );
  }

  #perform(
    start: RunStart,
    lineage: Lineage,
    caller: Caller,
    conclude: (run: RunContext) => Reply,
  ): Promise<Outcome> {
    const { spans } = lineage;
    if (!spans) return this.#runToOutcome(start, lineage, caller, conclude);
    return spans.run(caller.step, this.host.plan, start.entry?.name, () =>
      this.#runToOutcome(start, lineage, caller, conclude),
    );
  }

  /** `conclude` picks the reply. If it fails, or saving what the run stored does, so does the run. */
  async #runToOutcome(
    start: RunStart,
    lineage: Lineage,
    caller: Caller,
    conclude: (run: RunContext) => Reply,
  ): Promise<Outcome> {
    // Whoever started the run gets this turn to listen to its events.
    if (caller.depth === 0) await undefined;
    const observed = { step: caller.step, kind: "run", subject: { entry: start.entry?.name } } as const;
    const report = beginStep(lineage, this.host.plan.name, observed);
    let stores: RunStores | undefined;
    let run: RunContext | undefined;
    let reply: Reply | undefined;
    try {
      const opening = this.#parts.state.open(start.client);
      stores = opening instanceof Promise ? await opening : opening;
      start.onSession?.(stores.session);
      run = new RunContext(this, start, stores, lineage);
      const running = this.#runTarget(run, caller);
      if (running instanceof Promise) await running;
      reply = conclude(run);
      if (lineage.journal) await lineage.journal.checkpoint();
      if (stores.commit) await stores.commit();
      report?.ended({ usage: run.usage() });
      return { reply, sessionId: stores.session.usedId, usage: run.spent };
    } catch (error) {
      // What a run stored counts even if it failed afterwards.
      if (!reply) await this.#saveAfterFailure(lineage, stores);
      report?.failed(error, { usage: run?.usage() });
      return { error: toRunError(error), sessionId: stores?.session.usedId };
    }
  }

  #runTarget(run: RunContext, caller: Caller): Value | Promise<Value> {
    const resources = this.#graph.order(this.#targetOf(run));
    const tokens = this.host.settings.budget?.tokens;
    if (tokens === undefined) return runResources(resources, run, caller);
    // Passing the budget cancels this run, and must leave the agent that called it running.
    return caller.cancellation.within(async (cancellation) => {
      run.tokens.budget = { tokens, cancellation };
      return runResources(resources, run, { ...caller, cancellation });
    });
  }

  async #saveAfterFailure({ journal }: Lineage, stores: RunStores | undefined): Promise<void> {
    try {
      await journal?.checkpoint();
      await stores?.commit?.();
    } catch (failure) {
      if (!isSuspension(failure))
        this.host.log.error(`What the failed run had stored was not saved: ${messageOf(failure)}`);
    }
  }

  #targetOf({ target }: RunContext): string {
    if (target !== undefined) return target;
    const { name, entries } = this.host.plan;
    throw new RunError(
      `"${name}" has no target resource to run${entries ? ". Name one of its entries" : ""}`,
    );
  }
}

function targetReply(run: RunContext): Reply {
  const reply = run.targetReply ?? { success: true, data: forResponse(targetResult(run)) };
  return run.model ? { ...run.model, ...reply } : reply;
}

/** A call that names no entry gets the first `apiResponse` that ran, unless the target's is a failure. */
function firstReply(run: RunContext): Reply {
  if (run.targetReply?.success === false) return run.targetReply;
  return run.firstReply ?? { success: true, data: targetResult(run) };
}

function targetResult({ outputs, target = "" }: RunContext): Value {
  const result = outputs.get(target) ?? null;
  if (result === null) throw new RunError(`target resource '${target}' produced no output`);
  return result;
}

/** A resource by its YAML keys, in the flat dialect. */
function asWritten({
  source: _source,
  component: _component,
  fault: _fault,
  action,
  ...keys
}: ResourcePlan): JsonMap {
  return {
    name: keys.actionId,
    ...keys,
    ...(action && { [action.key]: action.config }),
  } as unknown as JsonMap;
}
