import { recalled } from "../../language/context/outside.ts";
import type { ItemState, LoopState, Replay, Scope } from "../../language/scope.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { ActiveCall } from "../action.ts";
import type { Cancellation } from "../cancellation.ts";
import type { Reply } from "../reply.ts";
import type { Caller, CallingResource, RunContext } from "../run-context.ts";
import type { Step } from "../step.ts";
import { stepIdOf } from "../step-id.ts";

/** A part of a resource. */
export type Work = (scope: ResourceScope) => Value | Promise<Value>;

export interface BuiltResponse {
  /** What `output()` gives for the resource. */
  stored: ValueMap;
  reply: Reply;
}

/** How far a loop has come. */
export interface LoopProgress {
  /** The moments of `loop.at`. */
  readonly times: readonly number[] | undefined;
  readonly results: Value[];
  readonly stored: Map<string, Value>;
  isInIteration?: boolean;
}

/** How far a resource's items have come. */
export interface ItemsProgress {
  readonly all: readonly Value[];
  /** Undefined for an item that has not ended. */
  readonly results: (Value | undefined)[];
}

/** The state of one resource while it runs. */
export class ResourceScope implements Scope, Caller {
  readonly run: RunContext;
  /** Where in the run it is: the resource itself, or the iteration, item or attempt that is under way. */
  step: Step;
  /** The action that is being called, if one is. */
  calling: Step | undefined;
  readonly actionId: string;
  readonly cancellation: Cancellation;
  readonly depth: number;
  readonly calledBy: CallingResource | undefined;
  readonly component: ActiveCall | undefined;
  readonly callArguments: ReadonlyMap<string, Value> | undefined;
  readonly outputs: Map<string, Value> | undefined;
  visibleParams: ReadonlySet<string> | undefined;
  visibleHeaders: ReadonlySet<string> | undefined;
  lastOutput: Value = null;
  ownOutput: { id: string; value: Value } | undefined;
  items: ItemState | undefined;
  loop: LoopState | undefined;
  error: ValueMap | undefined;
  /** Left by an attempt that failed, so that the next one does not repeat what had finished. */
  unfinishedLoop: LoopProgress | undefined;
  unfinishedItems: ItemsProgress | undefined;
  /** The latest `apiResponse`, so that a result is known by where it came from and never by its shape. */
  response: BuiltResponse | undefined;

  constructor(run: RunContext, actionId: string, caller: Caller) {
    this.step = caller.step.child("resource", actionId);
    this.run = run;
    this.actionId = actionId;
    this.cancellation = caller.cancellation;
    this.depth = caller.depth;
    this.calledBy = caller.calledBy;
    this.component = caller.component;
    this.callArguments = caller.callArguments;
    this.outputs = caller.outputs;
    this.items = caller.items;
    this.loop = caller.loop;
  }

  get ids(): { run: string; step: string } {
    const { id } = this.run.lineage;
    return { run: id, step: stepIdOf(id, (this.calling ?? this.step).path) };
  }

  /** An action's readings go under its own step, since a resumed run skips them if the journal has its result. */
  get replay(): Replay | undefined {
    return this.run.replayAt(this.calling ?? this.step);
  }

  /** Evaluates something whose readings belong to a step of its own. */
  evaluateAt<T>(step: Step, evaluate: (scope: ResourceScope) => T): T {
    this.calling = step;
    try {
      return evaluate(this);
    } finally {
      this.calling = undefined;
    }
  }

  /** The time, as it was when the run first came here. */
  now(): number {
    return recalled(this, "clock", Date.now);
  }

  /** A background run gives up its worker meanwhile. */
  waitUntil(time: number): Promise<void> {
    const { cancellation, calling, step } = this;
    const { journal } = this.run.lineage;
    return (
      journal?.waitUntil({ path: (calling ?? step).path, cancellation }, time) ??
      cancellation.sleep(time - Date.now())
    );
  }

  async pause(ms: number): Promise<void> {
    if (ms > 0)
      await (this.run.lineage.journal ? this.waitUntil(this.now() + ms) : this.cancellation.sleep(ms));
  }

  /** A copy for an item that runs beside others. */
  branch(cancellation: Cancellation): ResourceScope {
    return Object.assign(new ResourceScope(this.run, this.actionId, this), this, { cancellation });
  }
}
