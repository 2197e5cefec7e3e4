import type { Source } from "../plan/plan.ts";

interface RunEvent {
  /** The request's id. An agent that is called shares its caller's. */
  runId: string;
  agent: string;
}

interface ResourceEvent extends RunEvent {
  actionId: string;
  source: Source;
}

/** What happens in a run. Events never carry the data that flows through it. */
export type EngineEvent =
  | ({ type: "run.started" } & RunEvent)
  | ({ type: "run.ended"; durationMs: number } & RunEvent)
  | ({ type: "run.failed"; durationMs: number; error: string } & RunEvent)
  | ({ type: "resource.started" | "resource.skipped" } & ResourceEvent)
  | ({ type: "resource.ended"; durationMs: number } & ResourceEvent)
  | ({ type: "resource.retrying"; attempt: number; error: string } & ResourceEvent)
  | ({ type: "resource.failed"; durationMs: number; error: string } & ResourceEvent);

export type EventListener = (event: EngineEvent) => void;
