import { duration, type Evaluated, type Fields } from "../language/fields.ts";
import type { ProcessStreams, Scope } from "../language/scope.ts";
import type { Value, ValueMap } from "../language/values/values.ts";
import type { ActionDefinition } from "../plan/action-definition.ts";
import type { ActiveCall, Component } from "./component.ts";
import type { AgentHost } from "./host.ts";
import type { Soon } from "./soon.ts";

/** An action: the description of its block, and its behaviour. The engine owns templates, retries and deadlines. */
export interface Action<S extends Fields = Fields> extends ActionDefinition<S> {
  /** Gives the block a `timeout` key, for which `variable` and then `defaultMs` stand in. */
  timeout?: { defaultMs: number; variable?: string };
  /** Under `items`, a map item's keys are copied over a map result's. */
  mergesItem?: boolean;
  run(config: Evaluated<S>, context: ActionContext): Value | Promise<Value>;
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
  /** Runs another agent of the agency with `params` as its request body, and gives its response. */
  callAgent(name: string, params: ValueMap): Soon<Value>;
  /** The component that a name means here. */
  findComponent(name: string): Component | undefined;
  /** Runs a component's resources with inputs that have been checked, and gives its output. */
  runComponent(call: ActiveCall): Promise<Value>;
  /** Runs one resource, without its `requires`, as a model's tool. */
  runTool(actionId: string, callArguments: ReadonlyMap<string, Value>): Promise<Value>;
  /** Waits, or rejects as soon as the run is cancelled. */
  sleep(ms: number): Promise<void>;
  /** Keeps what a process printed, for `exec.stdout(id)` and the like. */
  noteStreams(streams: ProcessStreams): void;
  /** Keeps the model that answered, for the reply's `meta`. */
  noteModel(model: string, backend: string): void;
}

export function defineAction<S extends Fields>(action: Action<S>): Action {
  const timed = action.timeout && {
    fields: { ...action.fields, timeout: duration("How long it may take.") },
    aliases: { ...action.aliases, timeoutDuration: "timeout" },
  };
  return { ...action, ...timed } as Action;
}
