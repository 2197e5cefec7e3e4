// The routes under /_runs: they list and show background runs, answer their approvals, and cancel and retry them.
import type { ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import type { BackgroundRuns, DoorSetting } from "../door.ts";
import { successEnvelope } from "../http/envelope.ts";
import { UNCACHED_JSON } from "../http/exchange.ts";
import type { Claim, HttpDoor, Visit } from "../http/http-door.ts";
import { badRequest, methodNotAllowed, NOT_FOUND, Refusal, storageFailed } from "../http/refusal.ts";
import { listFor, relationTo, type Viewer, viewerOf } from "./access.ts";
import { isWithin, projectsOwnRoutes, RUNS_PATH } from "./paths.ts";
import { ANSWER_FIELDS, readBodyFields, readFilter } from "./requests.ts";
import { describeRun, describeSummary } from "./views.ts";

/** Gives the reply's `data`, or why there is none. */
type Handler = (background: BackgroundRuns, visit: RunsVisit, runId: string) => Promise<ValueMap | Refusal>;

interface RunsVisit extends Visit {
  /** Undefined for the operator. */
  viewer: Viewer | undefined;
  /** False for an approver who looks at someone else's run. */
  isOwner: boolean;
}

const RUN_ID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const NO_SUCH_RUN = new Refusal(
  404,
  "NOT_FOUND",
  "there is no such run, or it ended too long ago to be kept",
);

const NOT_AN_APPROVER = new Refusal(
  403,
  "FORBIDDEN",
  "answering an approval needs the claim that settings.apiServer.auth.jwt.approvers names",
  ["WWW-Authenticate", 'Bearer error="insufficient_scope"'],
);
const NOT_THE_OWNER = new Refusal(403, "FORBIDDEN", "only whoever started a run can cancel or retry it");

const COMMANDS = new Map<string, Handler>([
  ["approve", answering(true)],
  ["reject", answering(false)],
  ["cancel", changing("cancel", "only a run that has not ended can be cancelled")],
  ["retry", changing("retry", "only a failed run can be retried")],
]);

export function runsDoor({ supervisor }: DoorSetting, background: BackgroundRuns): HttpDoor {
  const { plan, settings, log } = supervisor.agent.host;
  const isProjectsOwn = projectsOwnRoutes(settings, plan.entries);

  async function handle(handler: Handler, visit: Visit, runId: string): ReturnType<Handler> {
    const viewer = visit.user && viewerOf(visit.user, settings.apiServer?.auth?.jwt?.approvers);
    const relation = viewer && runId ? await relationTo(background.store, runId, viewer) : "owner";
    if (!relation) return NO_SUCH_RUN;
    return handler(background, { ...visit, viewer, isOwner: relation === "owner" }, runId);
  }

  const claimOf = (handler: Handler, runId = ""): Claim => ({
    access: "operator",
    checksHost: true,
    ignoresMaxConcurrent: true,
    async answer(visit) {
      const { exchange } = visit;
      const data = await handle(handler, visit, runId).catch((error: unknown) => {
        if (error instanceof UserError) return storageFailed(error, exchange.id, log);
        throw error;
      });
      if (data instanceof Refusal) return exchange.refuse(data);
      exchange.send(200, UNCACHED_JSON, successEnvelope(data, undefined));
    },
  });

  return {
    routes: [["GET,POST", RUNS_PATH]],
    claim({ method, path }) {
      if (!isWithin(RUNS_PATH, path) || isProjectsOwn(method, path)) return undefined;
      const [runId, command, ...rest] = path.split("/").slice(2);
      const handler = runId === undefined ? list : command === undefined ? show : COMMANDS.get(command);
      if (!handler || rest.length > 0) return NOT_FOUND;
      const allowed = command === undefined ? "GET" : "POST";
      if (method !== allowed) return methodNotAllowed([allowed]);
      if (runId === undefined) return claimOf(handler);
      return RUN_ID.test(runId) ? claimOf(withoutQuery(handler), runId) : NO_SUCH_RUN;
    },
  };
}

/** Ignoring `?approvalId=…` could answer another approval than the caller meant. */
function withoutQuery(handler: Handler): Handler {
  return async (background, visit, runId) =>
    visit.exchange.target.query === ""
      ? handler(background, visit, runId)
      : badRequest("this route takes no query");
}

async function list({ store }: BackgroundRuns, { exchange, viewer }: RunsVisit): ReturnType<Handler> {
  const filter = readFilter(exchange.target.query);
  if (filter instanceof Refusal) return filter;
  try {
    const { runs, next } = await (viewer ? listFor(store, filter, viewer) : store.list(filter));
    return { runs: runs.map(describeSummary), next: next ?? null };
  } catch (error) {
    if (error instanceof RangeError) return badRequest('"cursor" must be the "next" of the page before');
    throw error;
  }
}

async function show(background: BackgroundRuns, { isOwner }: RunsVisit, runId: string): ReturnType<Handler> {
  const record = await background.store.find(runId);
  if (!record) return NO_SUCH_RUN;
  // An approver is shown what they are asked. What the run then gives is for its owner.
  return describeRun(isOwner ? record : { ...record, result: undefined, error: undefined }, background);
}

function answering(approved: boolean): Handler {
  return async ({ store }, { body, viewer }, runId) => {
    if (viewer && !viewer.isApprover) return NOT_AN_APPROVER;
    const given = readBodyFields(body, ANSWER_FIELDS);
    if (given instanceof Refusal) return given;
    if (viewer && given.by !== undefined)
      return badRequest('"by" cannot be given: it is the subject of your token');
    const { approvalId, comment = "", by = viewer?.subject ?? "api" } = given;
    const answer = await store.answer(runId, approvalId, { approved, comment, by });
    switch (answer.outcome) {
      case "taken":
        return { runId, approvalId: answer.approvalId, approved };
      case "no such run":
        return NO_SUCH_RUN;
      case "no such approval":
        return new Refusal(404, "NOT_FOUND", "the run has no approval with that approvalId");
      case "too late":
        return conflict(
          "no such approval waits: it was answered, has expired or has not been asked, or the run has ended",
        );
      case "several wait":
        return badRequest(`several approvals wait, so give "approvalId": ${answer.approvalIds.join(", ")}`);
    }
  };
}

function changing(change: "cancel" | "retry", rule: string): Handler {
  return async ({ store }, { body, isOwner }, runId) => {
    if (!isOwner) return NOT_THE_OWNER;
    const given = readBodyFields(body, {});
    if (given instanceof Refusal) return given;
    const changed = await store[change](runId);
    if (changed.outcome === "no such run") return NO_SUCH_RUN;
    const { outcome, status } = changed;
    return outcome === "done" ? { runId, status } : conflict(`the run's status is ${status}, and ${rule}`);
  };
}

function conflict(message: string): Refusal {
  return new Refusal(409, "CONFLICT", message);
}
