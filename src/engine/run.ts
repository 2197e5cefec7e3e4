import type {
  FileAccess,
  InputSource,
  KeyValueStore,
  Namespace,
  ProcessStreams,
  RequestData,
  RunState,
  SessionStore,
} from "../language/scope.ts";
import { getKey, isMap, type Value, type ValueMap } from "../language/values/values.ts";
import type { ActionTable } from "../plan/action-definition.ts";
import type { WorkflowPlan } from "../plan/plan.ts";
import type { RunStores } from "../store/state.ts";
import type { Action } from "./action.ts";
import type { Cancellation } from "./cancellation.ts";
import type { Component } from "./component.ts";
import type { EventListener } from "./events.ts";
import { fileAccess } from "./file-access.ts";
import type { ResourceGraph } from "./graph.ts";
import type { AgentHost } from "./host.ts";
import type { Caller } from "./resource/resource-scope.ts";
import type { BuiltResponse } from "./resource/response.ts";
import type { Reply, RunInput } from "./run-types.ts";
import type { Soon } from "./soon.ts";

/** A workflow as its runs see it. */
export interface Agent {
  readonly host: AgentHost;
  readonly actions: ActionTable<Action>;
  /** Undefined when nobody listens, so that no event is built. */
  readonly emit: EventListener | undefined;
  namespace(name: Namespace): ValueMap;
  /** Its own resources. */
  readonly graph: ResourceGraph;
  /** The component at an index of the plan. */
  component(index: number): Component;
  /** Another agent of the agency. Throws if there is none of that name. */
  colleague(name: string): Agent;
  /** Runs for an `agent:` call, and gives the response. */
  answer(params: ValueMap, callingRun: Run, caller: Caller): Soon<Value>;
}

// Iterations between two turns of the event loop.
const ITERATIONS_PER_TURN = 256;

/** One execution of one workflow. Most runs need few of these parts, so each is made on first use. */
export class Run implements RunState {
  readonly agent: Agent;
  readonly id: string;
  readonly request: RequestData | undefined;
  /** False when the request's method and path are made up, so that no filter applies to them. */
  readonly isRouted: boolean;
  readonly inputSource: InputSource | undefined;
  readonly variables = new Map<string, Value>();
  readonly outputs = new Map<string, Value>();
  firstReply: Reply | undefined;
  targetReply: Reply | undefined;
  /** Those of the latest `chat`. */
  model: Pick<Reply, "model" | "backend"> | undefined;
  /** What `set()` changed in the namespaces, in order. */
  changes: { name: Namespace; path: readonly string[]; value: Value }[] | undefined;
  readonly #stores: RunStores;
  #files: FileAccess | undefined;
  #items: Map<string, readonly Value[]> | undefined;
  #namespaces: Map<Namespace, ValueMap> | undefined;
  #urlEncoded: Set<string> | undefined;
  #streams: Map<string, ProcessStreams> | undefined;
  #iterations = 0;

  constructor(agent: Agent, input: RunInput, stores: RunStores) {
    this.agent = agent;
    this.id = input.request?.id ?? "";
    this.request = input.request;
    this.isRouted = input.isRouted ?? true;
    this.inputSource = input.inputSource;
    this.#stores = stores;
  }

  get workflow(): WorkflowPlan {
    return this.agent.host.plan;
  }

  get memory(): KeyValueStore {
    return this.#stores.memory;
  }

  get session(): SessionStore {
    return this.#stores.session;
  }

  get files(): FileAccess {
    this.#files ??= fileAccess(() => this.agent.host.directory(), this.request?.uploads ?? []);
    return this.#files;
  }

  get urlEncoded(): Set<string> {
    this.#urlEncoded ??= new Set();
    return this.#urlEncoded;
  }

  streamsOf(actionId: string): ProcessStreams | undefined {
    return this.#streams?.get(actionId);
  }

  keepStreams(actionId: string, streams: ProcessStreams): void {
    this.#streams ??= new Map();
    this.#streams.set(actionId, streams);
  }

  env(name: string): string | undefined {
    const { environment } = this.agent.host;
    return Object.hasOwn(environment, name) ? environment[name] : undefined;
  }

  /** `isOwn` is false within a component or tool call, whose responses never answer for the run. */
  store(actionId: string, result: Value, response: BuiltResponse | undefined, isOwn: boolean): void {
    this.outputs.set(actionId, result);
    if (!isOwn) return;
    this.firstReply ??= response?.reply;
    if (actionId === this.workflow.target) this.targetReply = response?.reply;
  }

  itemsOf(actionId: string): readonly Value[] | undefined {
    return this.#items?.get(actionId);
  }

  keepItems(actionId: string, items: readonly Value[]): void {
    this.#items ??= new Map();
    this.#items.set(actionId, items);
  }

  namespace(name: Namespace): ValueMap {
    return this.#namespaces?.get(name) ?? this.agent.namespace(name);
  }

  setInNamespace(name: Namespace, path: readonly string[], value: Value): void {
    const changed = withPath(this.namespace(name), path, value);
    this.#namespaces ??= new Map();
    this.changes ??= [];
    this.changes.push({ name, path, value });
    if (isMap(changed)) this.#namespaces.set(name, changed);
  }

  /** Comes before each iteration, so that a long one that never waits leaves room for other requests and for a stop. */
  async takeTurn(cancellation: Cancellation): Promise<void> {
    if (++this.#iterations % ITERATIONS_PER_TURN === 0) await new Promise(setImmediate);
    cancellation.throwIfCancelled();
  }
}

/** A copy of `root` with `value` at `path`. The original belongs to every run. */
function withPath(root: Value, [key, ...rest]: readonly string[], value: Value): Value {
  if (key === undefined) return value;
  if (Array.isArray(root) && /^\d+$/.test(key) && Number(key) < root.length) {
    return root.with(Number(key), withPath(root[Number(key)] ?? null, rest, value));
  }
  const map = isMap(root) ? root : {};
  return { ...map, [key]: withPath(getKey(map, key) ?? null, rest, value) };
}
