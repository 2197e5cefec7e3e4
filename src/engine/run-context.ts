// A run as its resources see it: its variables, results and stores.

import type {
  FileAccess,
  InputSource,
  ItemState,
  KeyValueStore,
  LoopState,
  Namespace,
  ProcessStreams,
  Replay,
  RequestData,
  RunState,
  Scope,
  SessionStore,
  TokenUsage,
  User,
} from "../language/scope.ts";
import { toText } from "../language/values/text.ts";
import { getKey, isMap, type Value, type ValueMap } from "../language/values/values.ts";
import type { ActionTable } from "../plan/action-definition.ts";
import { variableOf } from "../plan/config-variables.ts";
import type { ResourcePlan, WorkflowPlan } from "../plan/plan.ts";
import { warnOnce } from "../platform/log/warn-once.ts";
import type { RunStores } from "../store/state.ts";
import type { Action, ActiveCall, Component } from "./action.ts";
import type { Cancellation } from "./cancellation.ts";
import type { Occurrence, Subjects, Totals } from "./events.ts";
import { fileAccess } from "./file-access.ts";
import type { AgentHost } from "./host.ts";
import { beginStep, emit, type Lineage } from "./lineage.ts";
import type { LatestAnswer, Reply } from "./reply.ts";
import type { RunStart } from "./run.ts";
import type { Step } from "./step.ts";
import { noUsage, TokenAccount } from "./token-account.ts";

/** A workflow as its runs see it. */
export interface Agent {
  readonly host: AgentHost;
  readonly actions: ActionTable<Action>;
  namespace(name: Namespace): ValueMap;
  /** One of the workflow's own resources, or else of a component's. */
  resource(actionId: string, component?: Component): Runnable | undefined;
  /** The component at an index of the plan. */
  component(index: number): Component;
  /** Runs a component's target, or else all its resources, and gives the output. */
  runComponent(run: RunContext, caller: Caller & { component: ActiveCall }, callerId: string): Promise<Value>;
  /** Runs another agent of the agency, and gives its response. */
  call(
    callee: { name: string; entry?: string },
    params: ValueMap,
    run: RunContext,
    caller: Caller,
  ): Promise<Value>;
}

/** A resource that waits for nothing ends, or throws, at once: promises would cost more than its work does. */
export type Execution = Value | undefined | Promise<Value | undefined>;

export interface Runnable {
  readonly plan: ResourcePlan;
  /** Gives the result, or only the `response` of an `apiResponse`; undefined if the resource was skipped. */
  execute(run: RunContext, caller: Caller): Execution;
}

/** What a resource inherits from whatever made it run: the workflow, a component call or a model's tool call. */
export interface Caller {
  readonly step: Step;
  readonly cancellation: Cancellation;
  /** How many agent, component and tool calls it is within. */
  readonly depth: number;
  /** The resource that made the call, whose tokens include those of what it calls. */
  readonly calledBy?: CallingResource;
  readonly component?: ActiveCall;
  readonly callArguments?: ReadonlyMap<string, Value>;
  readonly outputs?: Map<string, Value>;
  readonly items?: ItemState;
  readonly loop?: LoopState;
}

export interface CallingResource extends Pick<Caller, "calledBy" | "outputs"> {
  readonly run: RunContext;
  readonly actionId: string;
}

// Iterations between two turns of the event loop.
const ITERATIONS_PER_TURN = 256;

/** One execution of one workflow. Most runs need few of these parts, so each is made on first use. */
export class RunContext implements RunState {
  readonly agent: Agent;
  readonly lineage: Lineage;
  /** The agent's, with this run's changes to the configuration. */
  host: AgentHost;
  readonly target: string | undefined;
  readonly inputs: ValueMap | undefined;
  readonly callerPaths: readonly string[];
  readonly request: RequestData | undefined;
  /** False when the request's method and path are made up, so that no filter applies to them. */
  readonly isRouted: boolean;
  readonly inputSource: InputSource | undefined;
  readonly variables = new Map<string, Value>();
  readonly outputs = new Map<string, Value>();
  firstReply: Reply | undefined;
  targetReply: Reply | undefined;
  /** Those of the latest `chat`. */
  model: LatestAnswer | undefined;
  /** What `set()` changed in the namespaces, in order. */
  changes: { name: Namespace; path: readonly string[]; value: Value }[] | undefined;
  readonly #stores: RunStores;
  #files: FileAccess | undefined;
  #items: Map<string, readonly Value[]> | undefined;
  #namespaces: Map<Namespace, ValueMap> | undefined;
  #urlEncoded: Set<string> | undefined;
  #streams: Map<string, ProcessStreams> | undefined;
  #tokens: TokenAccount | undefined;
  #iterations = 0;

  constructor(agent: Agent, start: RunStart, stores: RunStores, lineage: Lineage) {
    this.agent = agent;
    this.lineage = lineage;
    this.host = agent.host;
    this.target = start.entry?.target ?? agent.host.plan.target;
    this.inputs = start.inputs;
    this.callerPaths = start.callerPaths ?? [];
    this.request = start.request;
    this.isRouted = start.isRouted ?? true;
    this.inputSource = start.inputSource;
    this.#stores = stores;
  }

  get workflow(): WorkflowPlan {
    return this.agent.host.plan;
  }

  get user(): User | undefined {
    return this.lineage.user;
  }

  get memory(): KeyValueStore {
    return this.#stores.memory;
  }

  get session(): SessionStore {
    return this.#stores.session;
  }

  /** Undefined unless this is a background run. */
  replayAt(step: Step): Replay | undefined {
    return this.lineage.journal?.replayAt(step.path, this.#stores);
  }

  get files(): FileAccess {
    this.#files ??= fileAccess(
      () => this.agent.host.directory(),
      this.request?.uploads ?? [],
      this.callerPaths,
      (message) => this.warn(message),
    );
    return this.#files;
  }

  warn(message: string): void {
    warnOnce(this.agent.host.log, message);
  }

  get urlEncoded(): Set<string> {
    this.#urlEncoded ??= new Set();
    return this.#urlEncoded;
  }

  get tokens(): TokenAccount {
    this.#tokens ??= new TokenAccount();
    return this.#tokens;
  }

  /** Undefined if no model was called. */
  get spent(): TokenUsage | undefined {
    return this.#tokens?.total;
  }

  usage(of?: { actionId: string; outputs: Scope["outputs"] }): TokenUsage {
    if (of) return this.tokens.usageOf(of.actionId, of.outputs);
    return this.#tokens ? { ...this.#tokens.total } : noUsage();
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
  store(actionId: string, result: Value, reply: Reply | undefined, isOwn: boolean): void {
    this.outputs.set(actionId, result);
    if (!isOwn) return;
    this.firstReply ??= reply;
    if (actionId === this.target) this.targetReply = reply;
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
    if (name !== "config") return;
    const { variable } = this.host;
    const [changedName, text] = [variableOf(path), toText(value)];
    this.host = {
      ...this.host,
      config: this.namespace("config"),
      variable: (wanted) =>
        wanted === changedName ? text || this.agent.host.variable(wanted) : variable(wanted),
    };
  }

  emit(step: Step, occurrence: Occurrence): void {
    emit(this.lineage, this.workflow.name, step, occurrence);
  }

  /** Does a step's work between its `started` event and its `ended` or `failed` one. `work` fills in `totals`. */
  observe<Kind extends keyof Subjects, T>(
    step: Step,
    kind: Kind,
    subject: Subjects[Kind],
    work: () => Promise<T>,
    totals?: Totals,
  ): Promise<T> {
    const report = beginStep(this.lineage, this.workflow.name, { step, kind, subject });
    const { spans } = this.lineage;
    if (!report && !spans) return work();
    const result = spans ? spans.step(step, subject, work, totals) : Promise.try(work);
    if (!report) return result;
    result.then(
      () => report.ended(totals),
      (error: unknown) => report.failed(error, totals),
    );
    return result;
  }

  /** Comes before each iteration, so that a long one that never waits leaves room for other requests and for a stop. */
  async takeTurn(cancellation: Cancellation): Promise<void> {
    if (++this.#iterations % ITERATIONS_PER_TURN === 0) {
      const turn = new Promise(setImmediate);
      await (this.lineage.journal?.busyWith(turn) ?? turn);
    }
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
