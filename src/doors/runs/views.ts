// A background run as its callers see it, over HTTP and on the command line alike.
import { replyData } from "../../engine/reply.ts";
import { stepIdOf } from "../../engine/step-id.ts";
import type { TokenUsage } from "../../language/scope.ts";
import { fromPortable } from "../../language/values/portable.ts";
import type { ValueMap } from "../../language/values/values.ts";
import {
  type Approval,
  hasEnded,
  type RunRecord,
  type RunSummary,
  type StepSummary,
} from "../../store/runs/run-store.ts";
import type { BackgroundRuns } from "../door.ts";

/** A line of a list. A time that the run does not have is null. */
export function describeSummary({
  id,
  entry,
  status,
  createdAt,
  endedAt,
  wakeAt,
  owner,
}: RunSummary): ValueMap {
  return {
    runId: id,
    entry,
    status,
    ...(owner !== undefined && { owner }),
    createdAt: timeOf(createdAt),
    endedAt: timeOf(endedAt),
    wakeAt: timeOf(wakeAt),
  };
}

/** A run whose target answered with a failure has both a `result` and an `error`. */
export function describeRun(record: RunRecord, background: BackgroundRuns): ValueMap {
  const { id, steps, result, error, approvals } = record;
  return {
    ...describeSummary(record),
    steps: steps.map((step) => describeStep(id, step)),
    usage: totalUsage(steps),
    ...(result !== undefined && { result: replyData(background.replyOf(result).data) }),
    ...(error && { error: { code: error.code, message: error.message } }),
    approvals: approvals.map((approval) => describeApproval(approval, hasEnded(record.status))),
  };
}

/** A step's result stays in the journal: it may hold what the workflow never meant its caller to see. */
function describeStep(runId: string, step: StepSummary): ValueMap {
  return {
    path: step.path,
    action: step.action,
    status: step.hasFailed ? "failed" : "succeeded",
    endedAt: timeOf(step.endedAt),
    durationMs: step.durationMs,
    ...(step.usage && { usage: totalUsage([step]) }),
    stepId: stepIdOf(runId, step.path),
  };
}

function describeApproval(approval: Approval, hasRunEnded: boolean): ValueMap {
  const { id, path, status, message, data, askedAt, expiresAt, answeredAt, comment, by } = approval;
  return {
    approvalId: id,
    path,
    status: status === "pending" && hasRunEnded ? "closed" : status,
    message,
    data: fromPortable(data),
    askedAt: timeOf(askedAt),
    expiresAt: timeOf(expiresAt),
    answeredAt: timeOf(answeredAt),
    comment: comment ?? null,
    by: by ?? null,
  };
}

function totalUsage(steps: readonly StepSummary[]): ValueMap {
  const sum = (kind: keyof TokenUsage): number =>
    steps.reduce((total, { usage }) => total + (usage?.[kind] ?? 0), 0);
  return {
    inputTokens: sum("inputTokens"),
    outputTokens: sum("outputTokens"),
    cachedTokens: sum("cachedTokens"),
  };
}

/** Null also for a time beyond the calendar, such as the end of a wait of a million years. */
function timeOf(milliseconds: number | undefined): string | null {
  return milliseconds === undefined ? null : new Date(milliseconds).toJSON();
}
