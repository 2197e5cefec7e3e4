import type { Namespace, RequestData, Scope } from "../language/scope.ts";
import { forResponse } from "../language/values/result-view.ts";
import { toText } from "../language/values/text.ts";
import type { JsonMap, Value, ValueMap } from "../language/values/values.ts";
import type { ActionTable } from "../plan/action-definition.ts";
import type { ComponentPlan, Plan, ResourcePlan } from "../plan/plan.ts";
import { messageOf } from "../platform/errors.ts";
import { type RunStores, storesOfOneRun } from "../store/state.ts";
import type { Action } from "./action.ts";
import { Cancellation } from "./cancellation.ts";
import { Component } from "./component.ts";
import { RunError, toRunError } from "./errors.ts";
import type { EventListener } from "./events.ts";
import { ResourceGraph } from "./graph.ts";
import type { AgentHost } from "./host.ts";
import { type Caller, ResourceScope } from "./resource/resource-scope.ts";
import { type Agent, Run } from "./run.ts";
import type { Reply, RunInput } from "./run-types.ts";
import { runResources } from "./schedule.ts";
import { type Soon, settle, then } from "./soon.ts";

export interface EngineOptions {
  plan: Plan;
  /** One for each agent of the plan. */
  hosts: readonly AgentHost[];
  actions: ActionTable<Action>;
  onEvent?: EventListener;
}

export const NO_FIELDS: ReadonlyMap<string, string> = new Map();

/** Makes the agents of a plan, by name. They can call each other. */
export function createAgents(options: EngineOptions): Map<string, WorkflowAgent> {
  const agents = new Map<string, WorkflowAgent>();
  for (const host of options.hosts) agents.set(host.plan.name, new WorkflowAgent(host, options, agents));
  return agents;
}

export class WorkflowAgent implements Agent {
  readonly host: AgentHost;
  readonly actions: ActionTable<Action>;
  readonly emit: EventListener | undefined;
  readonly #plan: Plan;
  readonly #agents: ReadonlyMap<string, Agent>;
  readonly graph: ResourceGraph;
  readonly #components: Component[] = [];
  readonly #namespaces: Partial<Record<Namespace, ValueMap>> = {};

  constructor(host: AgentHost, options: EngineOptions, agents: ReadonlyMap<string, Agent>) {
    this.host = host;
    this.actions = options.actions;
    this.emit = options.onEvent;
    this.#plan = options.plan;
    this.#agents = agents;
    this.graph = new ResourceGraph(host.plan.resources);
  }

  /** Runs the target. Throws or rejects only with a `RunError`. */
  run(input: RunInput): Soon<Reply> {
    const caller = { cancellation: input.cancellation ?? new Cancellation(), depth: 0 };
    return this.#perform(input, caller, (run) => {
      const reply = run.targetReply ?? { success: true, data: forResponse(this.#targetResult(run)) };
      return run.model ? { ...run.model, ...reply } : reply;
    });
  }

  /** A call from another agent, as a request to the first route that takes POST. */
  callInput(params: ValueMap, id: string): RunInput & { request: RequestData } {
    const routes = this.host.settings.apiServer?.routes ?? [];
    const route = routes.find(({ methods }) => methods.includes("POST")) ?? routes[0];
    const request: RequestData = {
      id,
      method: !route || route.methods.includes("POST") ? "POST" : (route.methods[0] as string),
      path: route?.path ?? "",
      ip: "",
      pathParams: NO_FIELDS,
      query: NO_FIELDS,
      headers: NO_FIELDS,
      body: params,
      bodyIsForm: false,
      uploads: [],
    };
    return { request, isRouted: route !== undefined };
  }

  answer(params: ValueMap, callingRun: Run, caller: Caller): Soon<Value> {
    return this.#perform(this.callInput(params, callingRun.id), caller, (run) => {
      const refusal = run.targetReply?.success === false ? run.targetReply : run.firstReply;
      if (refusal?.success === false) {
        throw new RunError(`The agent "${this.host.plan.name}" reported a failure: ${toText(refusal.data)}`);
      }
      return run.firstReply ? run.firstReply.data : this.#targetResult(run);
    });
  }

  /** A scope outside any request, in which settings are evaluated. */
  startUpScope(): Scope {
    return new ResourceScope(new Run(this, {}, storesOfOneRun()), "", {
      cancellation: new Cancellation(),
      depth: 0,
    });
  }

  component(index: number): Component {
    this.#components[index] ??= new Component(this.#plan.components[index] as ComponentPlan, this.host);
    return this.#components[index];
  }

  colleague(name: string): Agent {
    if (this.#plan.kind !== "agency") {
      const alone = `"${this.host.plan.name}" is running alone`;
      throw new RunError(`Cannot call the agent "${name}": ${alone}. Run the agency that holds both`);
    }
    const agent = this.#agents.get(name);
    if (agent) return agent;
    throw new RunError(
      `Cannot find the agent "${name}". The agents are: ${[...this.#agents.keys()].join(", ")}`,
    );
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
        return this.#plan.manifest;
      case "resource":
        return Object.fromEntries(workflow.resources.map((each) => [each.actionId, asWritten(each)]));
      case "component":
        return Object.fromEntries(
          Object.entries(workflow.components).map(([id, at]) => [
            id,
            this.#plan.components[at]?.manifest ?? null,
          ]),
        );
    }
  }

  /** `conclude` gives the run's result. It may fail, as may storing what the run wrote, and then so does the run. */
  #perform<T>(input: RunInput, caller: Caller, conclude: (run: Run) => T): Soon<T> {
    const { emit, host } = this;
    const work = (): Soon<T> =>
      then(host.state.open(input.session), (stores) =>
        this.#execute(new Run(this, input, stores), stores, caller, conclude),
      );
    if (!emit) return settle(work, (result) => result, failRun);

    const about = { runId: input.request?.id ?? "", agent: host.plan.name };
    const startedAt = performance.now();
    emit({ type: "run.started", ...about });
    return settle(
      work,
      (result) => {
        emit({ type: "run.ended", ...about, durationMs: performance.now() - startedAt });
        return result;
      },
      (thrown: unknown) => {
        const error = toRunError(thrown);
        emit({
          type: "run.failed",
          ...about,
          durationMs: performance.now() - startedAt,
          error: error.message,
        });
        throw error;
      },
    );
  }

  #execute<T>(run: Run, stores: RunStores, caller: Caller, conclude: (run: Run) => T): Soon<T> {
    const { name, target } = this.host.plan;
    if (target === undefined) throw new RunError(`"${name}" has no target resource to run`);
    // What a run stored counts even if it failed afterwards, and is safe before the reply leaves.
    return settle(
      () => then(runResources(this.graph.order(target), run, caller), () => conclude(run)),
      (result) => then(stores.commit?.(), () => result),
      async (error) => {
        await stores.commit?.()?.catch((failure: unknown) => {
          this.host.log.error(`What the failed run had stored was not saved: ${messageOf(failure)}`);
        });
        throw error;
      },
    );
  }

  #targetResult(run: Run): Value {
    const { target = "" } = this.host.plan;
    const result = run.outputs.get(target) ?? null;
    if (result === null) throw new RunError(`target resource '${target}' produced no output`);
    return result;
  }
}

function failRun(error: unknown): never {
  throw toRunError(error);
}

/** A resource by its YAML keys, in the flat dialect. */
function asWritten({ source: _source, component: _component, action, ...keys }: ResourcePlan): JsonMap {
  return {
    name: keys.actionId,
    ...keys,
    ...(action && { [action.key]: action.config }),
  } as unknown as JsonMap;
}
