// What the engine asks of a background run's journal. A resumed run starts from its beginning, and the journal gives
// each step that had finished its earlier result. agent/runs implements it.
import type { ProcessStreams, Replay, TokenUsage } from "../language/scope.ts";
import type { Value } from "../language/values/values.ts";
import type { Answer } from "../store/runs/run-store.ts";
import type { RunStores } from "../store/state.ts";
import type { Cancellation } from "./cancellation.ts";
import type { LatestAnswer } from "./reply.ts";

/** What a step did to its run besides giving a result. */
export interface Notes {
  streams?: ProcessStreams;
  model?: LatestAnswer;
  usage?: TokenUsage;
  /** It ran other resources, which may have set variables and results that later steps read. */
  ranResources?: boolean;
}

export interface Place {
  readonly path: string;
  readonly cancellation: Cancellation;
}

export interface JournalledStep extends Place {
  /** An action's YAML key, or the kind of a part of one. */
  readonly action: string;
  /** Filled in while the step works. */
  readonly notes: Notes;
  /** Is given the notes of a step whose result comes from the journal. */
  restore(notes: Notes): void;
}

export interface ApprovalRequest {
  message: string;
  data: Value;
  timeoutMs: number;
}

export interface Journal {
  /** Whether the run has been worked on before. */
  readonly isResumed: boolean;
  /** Whether `once` would give the step an earlier outcome. */
  hasFinished(path: string): boolean;
  /** Gives the step's earlier result or failure. Without one, it calls `work`, and settles once the outcome is stored. */
  once(step: JournalledStep, work: () => Promise<Value>): Promise<Value>;
  replayAt(path: string, stores: RunStores): Replay;
  /** If the whole run has nothing to do but wait, this rejects with a suspension, and the run is resumed in time. */
  waitUntil(place: Place, time: number): Promise<void>;
  /** Waits in the same way. Undefined when the time has passed with no answer. */
  approval(place: Place, request: ApprovalRequest): Promise<Answer | undefined>;
  /** Keeps the run from being suspended while `work`, which is no step, is pending. */
  busyWith(work: Promise<unknown>): Promise<void>;
  /** Stores all that the run has read, and then makes safe what it wrote to memory and its session. */
  checkpoint(): Promise<void>;
}
