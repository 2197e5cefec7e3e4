// A door turns something from outside, such as a request or a command, into a run. This is what a door is given.
import type { Run, RunStart } from "../engine/run.ts";
import type { WorkflowAgent } from "../engine/workflow-agent.ts";
import type { ListenerSettings, Plan } from "../plan/plan.ts";
import type { StateServer } from "../store/state-server.ts";

/** Limits on how often one client may call, and on how much runs at once. */
export interface Quota {
  readonly isFull: boolean;
  /** Counts a call from that address, unless it has called too often. */
  allows(address: string): boolean;
  /** Takes a place for work that is no run, such as a proxied request. Gives the function that frees it. */
  hold(): () => void;
}

/** What the supervisor needs of something that takes work in, in order to stop it. In this order: */
export interface Entrance {
  stopAccepting(): void;
  /** The grace period is over: answer whoever still waits. */
  turnAway(): void;
  close(): void | Promise<void>;
}

/** Starts an agent's runs, within its limits, and sees them through a shutdown. */
export interface Supervisor {
  readonly agent: WorkflowAgent;
  /** That of the agent's runs. */
  readonly quota: Quota;
  readonly isStopping: boolean;
  start(start: RunStart): Run | "at capacity";
  /** A quota apart from that of the runs. */
  quotaOf(settings: ListenerSettings): Quota;
  /** A shutdown waits for work in hand, such as a request that is arriving or a reply that is leaving. */
  beginWork(): void;
  endWork(): void;
  add(entrance: Entrance): void;
}

export interface DoorSetting {
  supervisor: Supervisor;
  /** True for a lone workflow, and for the agent that an agency starts. */
  isFront: boolean;
  /** True under `--dev`. */
  isDev: boolean;
  plan: Plan;
  /** Every agent of the plan. */
  agents: readonly WorkflowAgent[];
  /** Where replicas share state, if they do. */
  stateServer(): StateServer | undefined;
}
