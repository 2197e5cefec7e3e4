// Where background runs wait, and where their journals are kept. SQLite and PostgreSQL each implement this.
// A store holds one agent's runs, and treats every `start`, `content`, `data` and `result` as opaque text.
import type { TokenUsage } from "../../language/scope.ts";

export const RUN_STATUSES = ["queued", "running", "waiting", "succeeded", "failed", "cancelled"] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

export function hasEnded(status: RunStatus): boolean {
  return status === "succeeded" || status === "failed" || status === "cancelled";
}

/** From `settings.runs`, with the defaults filled in. */
export interface RunLimits {
  concurrency: number;
  /** How many runs may have the status `queued` before new ones are refused. */
  maxQueued: number;
  /** How long after its end a run is deleted, with its journal, its approvals and its key. */
  keepMs: number;
}

export interface NewRun {
  /** A UUID. */
  id: string;
  entry: string;
  /** Its inputs and request. */
  start: string;
  /** A second run of this entry with the same `key` is not stored. `fingerprint` tells whether it asked for the same. */
  once?: { key: string; fingerprint: string };
  /** The subject of the token that started it, if callers have names. */
  owner?: string;
}

export type Admission =
  | { outcome: "stored" | "repeated"; id: string; status: RunStatus }
  | { outcome: "key reused" }
  | { outcome: "queue full" };

/** Times are milliseconds since the epoch. */
export interface RunSummary {
  id: string;
  entry: string;
  status: RunStatus;
  owner?: string;
  createdAt: number;
  endedAt?: number;
  /** When a waiting run goes on at the latest. */
  wakeAt?: number;
}

export interface RunRecord extends RunSummary, Pick<Ending, "result" | "error"> {
  /** In order of `seq`. */
  steps: StepSummary[];
  /** In the order in which they were asked. */
  approvals: Approval[];
}

/** A step that has finished. */
export interface StepSummary {
  path: string;
  /** An action's YAML key, or a part of one such as `model` or `tool`. */
  action: string;
  hasFailed: boolean;
  endedAt: number;
  durationMs: number;
  /** Only a model call has it. */
  usage?: TokenUsage;
}

export interface JournalRow {
  /** Unique within the run, and rising. A row whose `seq` is stored already is passed over, so a write may be repeated. */
  seq: number;
  /** Absent in a row that only holds what the run read, such as the time. */
  step?: StepSummary;
  content: string;
}

export interface Question {
  /** Unique within the run, and the same each time that the run gets here. */
  id: string;
  path: string;
  message: string;
  data: string;
  expiresAt: number;
}

export interface Answer {
  approved: boolean;
  comment: string;
  by: string;
}

export interface Approval extends Question, Partial<Pick<Answer, "comment" | "by">> {
  status: "pending" | "approved" | "rejected" | "expired";
  askedAt: number;
  answeredAt?: number;
}

export interface Ending {
  status: "succeeded" | "failed";
  result?: string;
  error?: { code: string; message: string };
  /** A retry deletes the failed steps from this `seq` on. Without it, a retry deletes none. */
  retryFrom?: number;
}

/**
 * One worker's right to work on one run. It ends with `suspend`, `putBack` or `finish`. Each write is refused, with
 * `signal` aborted before it rejects, once the run has been cancelled or another worker has taken it. A write that
 * fails for any other reason may be tried again.
 */
export interface Lease {
  readonly run: Pick<NewRun, "id" | "entry" | "start" | "owner">;
  /** How many workers in a row have died or lost this run before finishing a step or ending their lease. */
  readonly crashes: number;
  /** What earlier leases wrote, in order of `seq`. */
  readonly rows: readonly JournalRow[];
  /** Aborts with the reason `"cancelled"` or `"lost"`: at the next write, or within about a second if there is none. */
  readonly signal: AbortSignal;
  /** All or nothing. A row with a `step` sets the count of crashes back to 0. Several calls may be under way at once. */
  append(rows: readonly JournalRow[]): Promise<void>;
  /** Stores the question unless its id is known, and gives how it stands. One that is overdue becomes `expired` here. */
  ask(question: Question): Promise<Approval>;
  /**
   * The run is `waiting` until `wakeAt`, or until one of those approvals is answered. It is `queued` at once if the
   * time has come or one has been answered already. The count of crashes goes back to 0.
   */
  suspend(wakeAt: number, approvalIds: readonly string[]): Promise<void>;
  /** Nothing was run. The run is `queued` again, is not taken before `notBefore`, and keeps its count of crashes. */
  putBack(notBefore: number): Promise<void>;
  finish(ending: Ending): Promise<void>;
}

export interface Schedule {
  entry: string;
  /** Five fields, or six with seconds. */
  cron: string;
  timezone: string;
  /** The `start` of each of its runs. */
  start: string;
}

export interface WorkOrder {
  /** Never rejects. Its place among `concurrency` is free when it resolves. A lease that it has not ended is left to expire. */
  perform(lease: Lease): Promise<void>;
  /**
   * All of the agent's schedules; stored ones that are not among them are dropped. A tick starts one run among all
   * processes, and none while that schedule's last run has not ended. Ticks that were missed start one run.
   * Undefined leaves schedules alone.
   */
  schedules?: readonly Schedule[];
  /** Asks to work on this run alone, as a command does. */
  only?: string;
}

export interface Worker {
  /** Takes no more runs and starts no more ticks. Leases in hand are still renewed, until they end or the store closes. */
  stopTaking(): void;
}

export interface RunFilter {
  status?: RunStatus;
  entry?: string;
  owner?: string;
  limit: number;
  /** The `next` of the page before. One that the store did not make is a `RangeError`. */
  cursor?: string;
}

export type AnswerOutcome =
  | { outcome: "taken"; approvalId: string }
  | { outcome: "no such run" | "no such approval" }
  /** Nothing waits, or the named approval has been answered or has expired, or the run has ended. */
  | { outcome: "too late" }
  | { outcome: "several wait"; approvalIds: string[] };

export type ChangeOutcome =
  { outcome: "done" | "wrong status"; status: RunStatus } | { outcome: "no such run" };

/** Any method rejects with a `UserError` if the store cannot be reached or written. Nothing is opened before first use. */
export interface RunStore {
  /** Resolves once the run is stored and queued. */
  add(run: NewRun): Promise<Admission>;
  find(id: string): Promise<RunRecord | undefined>;
  /** As `find`, without the steps and approvals. */
  summary(id: string): Promise<RunSummary | undefined>;
  /** The newest first. */
  list(filter: RunFilter): Promise<{ runs: RunSummary[]; next?: string }>;
  /** How many unfinished runs there are, by status. */
  count(): Promise<Record<"queued" | "running" | "waiting", number>>;
  /** Stores the answer and wakes the run, both or neither. */
  answer(id: string, approvalId: string | undefined, answer: Answer): Promise<AnswerOutcome>;
  /** Ends a run that has not ended, and with it any lease. */
  cancel(id: string): Promise<ChangeOutcome>;
  /** Queues a failed run again, without its ending, its crashes, its expired approvals and its last failed steps. */
  retry(id: string): Promise<ChangeOutcome>;
  /** Takes due runs, and deletes those past `keepMs`. While the store is out of reach, it logs that and tries again. */
  work(order: WorkOrder): Worker;
  close(): Promise<void>;
}
