// A door turns something from outside, such as a request or a command, into a run. This is what a door is given.
import type { Reply } from "../engine/reply.ts";
import type { Run, RunStart } from "../engine/run.ts";
import type { WorkflowAgent } from "../engine/workflow-agent.ts";
import type { User } from "../language/scope.ts";
import type { Entry, ListenerSettings, Plan } from "../plan/plan.ts";
import type { Admission, RunStore } from "../store/runs/run-store.ts";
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

/** What a background run keeps of its start. */
export type BackgroundStart = Pick<RunStart, "inputs" | "callerPaths" | "request" | "isRouted" | "client"> & {
  entry: Entry;
};

/** An agent's runs that outlive their request. */
export interface BackgroundRuns {
  readonly store: RunStore;
  /**
   * Stores a run, which any worker may then take. A second one of that entry with the same `key` is not stored.
   * With `isDelivery`, that holds whatever it asks for, as when a webhook is sent again. Rejects if the store fails.
   */
  submit(
    start: BackgroundStart,
    options?: { key?: string; isDelivery?: boolean },
  ): Promise<Admission | { outcome: "too large"; mostBytes: number }>;
  /** Works on runs in this process, and keeps the schedules, until the supervisor stops. With `only`, on that run alone. */
  work(only?: string): void;
  /** A run's reply, from the `result` of its record. */
  replyOf(result: string): Reply;
}

/** Starts an agent's runs, within its limits, and sees them through a shutdown. */
export interface Supervisor {
  readonly agent: WorkflowAgent;
  /** That of the agent's runs. */
  readonly quota: Quota;
  readonly isStopping: boolean;
  /** Undefined for an agent that has no background runs. */
  readonly background: BackgroundRuns | undefined;
  /** Knows the tokens that this process has made for its own tests. */
  readonly tickets: { redeemPass(token: string): { user: User | undefined } | undefined };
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
