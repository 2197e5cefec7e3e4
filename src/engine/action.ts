// What an action is (`defineAction`), and the context that the engine gives it when it runs.
import { duration, type Evaluated, type Fields } from "../language/fields.ts";
import type { ComponentCall, ProcessStreams, Scope, TokenUsage } from "../language/scope.ts";
import type { Value, ValueMap } from "../language/values/values.ts";
import type { ActionDefinition } from "../plan/action-definition.ts";
import type { ComponentPlan } from "../plan/plan.ts";
import type { Answer } from "../store/runs/run-store.ts";
import type { Passage } from "./caller-stream.pack.ts";
import type { Subjects } from "./events.ts";
import type { AgentHost } from "./host.ts";
import type { ApprovalRequest } from "./journal.ts";
import type { LatestAnswer } from "./reply.ts";
import type { ChatReplier } from "./run.ts";

/** An action: the description of its block, and its behaviour. The engine owns templates, retries and deadlines. */
export interface Action<S extends Fields = Fields> extends ActionDefinition<S> {
  /** Gives the block a `timeout` key, for which `variable` and then `defaultMs` stand in. */
  timeout?: { defaultMs: number; variable?: string };
  /** Under `items`, a map item's keys are copied over a map result's. */
  mergesItem?: boolean;
  run(config: Evaluated<S>, context: ActionContext): Value | Promise<Value>;
  /** The result for what a test's `mock` gives. Without this, that is the result as it is. */
  mock?(standIn: Value, config: Evaluated<S>): Value;
}

export interface Component {
  readonly plan: ComponentPlan;
  /** A call with these inputs, and the defaults of those that are left out. */
  call(given: ValueMap, isByModel: boolean): ActiveCall;
}

export interface ActiveCall extends ComponentCall {
  readonly component: Component;
}

export interface ActionContext {
  readonly scope: Scope & { readonly actionId: string; readonly component: ActiveCall | undefined };
  readonly host: AgentHost;
  /** True for a `before` or `after` step. */
  readonly isStep: boolean;
  /** Aborts when the run is cancelled or the process is stopping. */
  readonly signal: AbortSignal;
  readonly timeoutMs: number;
  /**
   * Runs `work` under the action's timeout, or `ms`. Its signal aborts on expiry and on cancellation, with the
   * `RunError` to fail with as its reason. `work` must stop promptly then; that reason replaces whatever
   * it throws, unless it throws a `RunError` of its own.
   */
  withDeadline<T>(work: (signal: AbortSignal) => Promise<T>, ms?: number): Promise<T>;
  /** The same context, with another default for its timeout. */
  withTimeout(timeout: Action["timeout"]): ActionContext;
  /**
   * Does a part of the action that has its own path and events. `key` must tell it from the action's other parts of
   * that kind, and be the same in every run. `work` gets the context for what happens within the part.
   * A `model` part fails without starting if the run has passed its budget of tokens. A background run
   * journals the result, which must therefore be made of plain data and values.
   */
  part<Kind extends "model" | "tool", T>(
    kind: Kind,
    key: string | number,
    subject: Subjects[Kind],
    work: (context: ActionContext) => Promise<T>,
  ): Promise<T>;
  /** Does a piece of the action that a resumed background run must not do again. It has no events. */
  once<T extends Value>(
    kind: "history" | "teardown",
    key: string | undefined,
    work: () => Promise<T>,
  ): Promise<T>;
  /** The time, in milliseconds since the epoch. A resumed run gets what it got before. */
  now(): number;
  /** Unlike `sleep`, this lets a background run give up its worker, so nothing may be held open across it. */
  waitUntil(time: number): Promise<void>;
  /** Waits for a person, in the same way. Undefined if nobody answered in time. Only a background run can ask. */
  askPerson(request: ApprovalRequest): Promise<Answer | undefined>;
  readonly isBackground: boolean;
  /** Runs another agent of the agency, and gives its response. */
  callAgent(callee: { name: string; entry?: string }, params: ValueMap): Promise<Value>;
  /** The component that a name means here. */
  findComponent(name: string): Component | undefined;
  /** Runs a component's resources with inputs that have been checked, and gives its output. */
  runComponent(call: ActiveCall): Promise<Value>;
  /** Runs one resource, without its `requires`, as a model's tool. */
  runTool(actionId: string, callArguments: ReadonlyMap<string, Value>): Promise<Value>;
  /** Begins a text for whoever started the run. Undefined if they take no stream. */
  openPassage(): Passage | undefined;
  /** Sends text to the chat whose message started the run. Undefined in any other run. */
  readonly replyToChat: ChatReplier | undefined;
  /** Waits, or rejects as soon as the run is cancelled. */
  sleep(ms: number): Promise<void>;
  /** Keeps what a process printed, for `exec.stdout(id)` and the like. */
  noteStreams(streams: ProcessStreams): void;
  /** Counts the tokens of one model call. Call it once, within that `model` part. */
  noteUsage(usage: TokenUsage): void;
  /** Keeps the model that answered, for the reply's `meta`. */
  noteModel(answer: LatestAnswer): void;
}

export function defineAction<S extends Fields>(action: Action<S>): Action {
  const timed = action.timeout && {
    fields: { ...action.fields, timeout: duration("How long the action may take.") },
    aliases: { ...action.aliases, timeoutDuration: "timeout" },
  };
  return { ...action, ...timed } as Action;
}
