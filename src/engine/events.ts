// What happens in a run, as one stream. Each event names its step and the step above it, so together they form a tree.
import type { TokenUsage } from "../language/scope.ts";
import type { ResourcePlan, Source } from "../plan/plan.ts";
import type { FailureClass } from "./failure-class.ts";

/** What is known of each kind of step from its start. */
export interface Subjects {
  /** `entry` is absent in a run of the workflow's own target. */
  run: { entry?: string };
  /** `resourceType` is its main action's key, else `apiResponse`, else `unknown`. */
  resource: { actionId: string; source: Source; resourceType: string };
  /** `action` is its YAML key, such as `sql`. */
  action: { actionId: string; action: string };
  model: { model: string; backend: string };
  tool: { tool: string };
}

/** What is known of a step at its end. Only a run and a model call have `usage`. */
export interface Totals {
  usage?: TokenUsage;
}

interface Failure {
  error: string;
  failureClass: FailureClass;
}

export function resourceSubject({
  actionId,
  source,
  action,
  apiResponse,
}: ResourcePlan): Subjects["resource"] {
  return { actionId, source, resourceType: action?.key ?? (apiResponse ? "apiResponse" : "unknown") };
}

type Lifetime<Kind extends keyof Subjects> = Subjects[Kind] &
  (
    | { type: `${Kind}.started` }
    | ({ type: `${Kind}.ended` | `${Kind}.suspended`; durationMs: number } & Totals)
    | ({ type: `${Kind}.failed`; durationMs: number } & Failure & Totals)
  );

/** An event without its place. None carries the data that flows through the run. */
export type Occurrence =
  | { [Kind in keyof Subjects]: Lifetime<Kind> }[keyof Subjects]
  | (Subjects["resource"] & { type: "resource.skipped" })
  | (Subjects["resource"] & { type: "resource.retrying"; attempt: number } & Failure);

export type RunEvent = Occurrence & {
  /** An agent that is called shares its caller's. */
  runId: string;
  /** The `X-Request-ID` of the request that started the run, if one did. */
  requestId: string | undefined;
  agent: string;
  path: string;
  /** The path of the step that this one is part of; undefined for the run itself. */
  parent: string | undefined;
};

export type EventListener = (event: RunEvent) => void;

/** The events of one run, those of the agents that it calls included. */
export class EventStream {
  #listeners: readonly EventListener[];

  /** `listeners` hear every run of the process. */
  constructor(listeners: readonly EventListener[]) {
    this.#listeners = listeners;
  }

  /** When false, there is no need to build events. */
  get isHeard(): boolean {
    return this.#listeners.length > 0;
  }

  /** To hear all of a run, listen as soon as it has been started. */
  listen(listener: EventListener): void {
    this.#listeners = [...this.#listeners, listener];
  }

  emit(event: RunEvent): void {
    for (const listener of this.#listeners) listener(event);
  }
}
