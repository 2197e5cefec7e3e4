// Describes background runs: what their entries answer, and the routes under /_runs that doors/runs serves.
import type { ValueMap } from "../../language/values/values.ts";
import type { ApiServerSettings } from "../../plan/plan.ts";
import { RUN_STATUSES } from "../../store/runs/run-store.ts";
import { RUNS_PATH } from "../runs/paths.ts";
import { ANSWER_FIELDS, PAGE_SIZE } from "../runs/requests.ts";
import { reference } from "./envelopes.ts";
import { describeReplies, failure, type Reply, refusals, success } from "./responses.ts";

const TEXT = { type: "string" };
const TEXT_OR_NULL = { type: ["string", "null"] };
const TIME = { ...TEXT, format: "date-time" };
const TIME_OR_NULL = { ...TIME, ...TEXT_OR_NULL };
const COUNT = { type: "integer" };
const RUN_ID = { ...TEXT, format: "uuid" };
const STATUS = { ...TEXT, enum: [...RUN_STATUSES] };

const listOf = (items: ValueMap): ValueMap => ({ type: "array", items });
const objectOf = (required: ValueMap, optional: ValueMap = {}): ValueMap => ({
  type: "object",
  required: Object.keys(required),
  properties: { ...required, ...optional },
});

const SUMMARY = {
  runId: RUN_ID,
  entry: TEXT,
  status: STATUS,
  createdAt: TIME,
  endedAt: TIME_OR_NULL,
  wakeAt: TIME_OR_NULL,
};

/** For the document's `components.schemas`. */
export const RUN_SCHEMAS: ValueMap = {
  RunState: objectOf({ runId: RUN_ID, status: STATUS }),
  RunSummary: objectOf(SUMMARY, { owner: TEXT }),
  Run: objectOf(
    {
      ...SUMMARY,
      steps: listOf(reference("Step")),
      usage: reference("Usage"),
      approvals: listOf(reference("Approval")),
    },
    { owner: TEXT, result: {}, error: objectOf({ code: TEXT, message: TEXT }) },
  ),
  Step: objectOf(
    {
      path: TEXT,
      action: TEXT,
      status: { ...TEXT, enum: ["succeeded", "failed"] },
      endedAt: TIME,
      durationMs: { type: "number" },
      stepId: TEXT,
    },
    { usage: reference("Usage") },
  ),
  Approval: objectOf({
    approvalId: TEXT,
    path: TEXT,
    status: { ...TEXT, enum: ["pending", "approved", "rejected", "expired", "closed"] },
    message: TEXT,
    data: {},
    askedAt: TIME,
    expiresAt: TIME_OR_NULL,
    answeredAt: TIME_OR_NULL,
    comment: TEXT_OR_NULL,
    by: TEXT_OR_NULL,
  }),
  Usage: objectOf({ inputTokens: COUNT, outputTokens: COUNT, cachedTokens: COUNT }),
};

/** The `responses` of a background entry's route. */
export function describeAcceptance(isWebhook: boolean, server: ApiServerSettings): ValueMap {
  return describeReplies([
    { ...success(202, reference("RunState")), headers: ["Location"] },
    ...(isWebhook ? [] : [failure(422, "IDEMPOTENCY_KEY_REUSED")]),
    ...refusals(server),
    { ...failure(503), headers: ["Retry-After"] },
  ]);
}

export interface RunsOperation {
  method: string;
  path: string;
  /** `idName` is what the document calls the run's id in this path. */
  describe(idName: string | undefined): ValueMap;
}

export function runsOperations(server: ApiServerSettings): RunsOperation[] {
  const responsesOf = (data: ValueMap, ...own: Reply[]): ValueMap =>
    describeReplies([
      success(200, data),
      ...own,
      ...refusals(server).filter(({ code }) => code !== "VALIDATION_ERROR"),
      failure(403, "FORBIDDEN"),
      { ...failure(503), headers: ["Retry-After"] },
    ]);
  // An entry's name has no dot, so these ids are never an entry's too.
  const onRun = (name: string, summary: string, data: ValueMap, more?: ValueMap): RunsOperation => ({
    method: name === "show" ? "GET" : "POST",
    path: `${RUNS_PATH}/:runId${name === "show" ? "" : `/${name}`}`,
    describe: (idName = "runId") => ({
      operationId: `runs.${name}`,
      summary,
      parameters: [{ name: idName, in: "path", required: true, schema: RUN_ID }],
      ...more,
      responses: responsesOf(
        data,
        failure(404, "NOT_FOUND"),
        ...(name === "show" ? [] : [failure(409, "CONFLICT")]),
      ),
    }),
  });
  const answered = objectOf({ runId: RUN_ID, approvalId: TEXT, approved: { type: "boolean" } });
  const answerFields = Object.entries(ANSWER_FIELDS).map(([name, maxLength]) => [
    name,
    {
      ...TEXT_OR_NULL,
      maxLength,
      ...(name === "by" && server.auth?.jwt && { description: "Refused with a JWT, whose subject it is." }),
    },
  ]);
  const answer = {
    type: "object",
    properties: Object.fromEntries(answerFields),
    additionalProperties: false,
  };
  const withAnswer = {
    requestBody: { required: false, content: { "application/json": { schema: answer } } },
  };
  const filters = {
    status: STATUS,
    entry: TEXT,
    limit: { ...COUNT, minimum: 1, maximum: PAGE_SIZE.most, default: PAGE_SIZE.usual },
    cursor: { ...TEXT, description: "The `next` of the page before." },
  };
  return [
    {
      method: "GET",
      path: RUNS_PATH,
      describe: () => ({
        operationId: "runs.list",
        summary: "Lists background runs, the newest first.",
        parameters: Object.entries(filters).map(([name, schema]) => ({
          name,
          in: "query",
          required: false,
          allowEmptyValue: true,
          schema,
        })),
        responses: responsesOf(objectOf({ runs: listOf(reference("RunSummary")), next: TEXT_OR_NULL })),
      }),
    },
    onRun("show", "Shows a run, with its steps and approvals.", reference("Run")),
    onRun("approve", "Approves what a run waits for. Give approvalId if several wait.", answered, withAnswer),
    onRun("reject", "Rejects what a run waits for. Give approvalId if several wait.", answered, withAnswer),
    onRun("cancel", "Ends a run, and stops its action in flight.", reference("RunState")),
    onRun("retry", "Resumes a failed run at its failed step.", reference("RunState")),
  ];
}
