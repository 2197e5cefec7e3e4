// The fields of the expression function `info()`, such as the request's id and the workflow's name.
import type { Scope } from "../scope.ts";
import type { Value } from "../values/values.ts";
import { itemValue } from "./iteration.ts";
import { recalled } from "./outside.ts";
import { uploadsOf } from "./request.ts";

type Field = (scope: Scope) => Value | undefined;

const timestamp = (scope: Scope): string =>
  recalled(scope, "timestamp", () => `${new Date().toISOString().slice(0, 19)}Z`);
const ofRequest =
  (key: "method" | "path" | "ip" | "id", otherwise?: string): Field =>
  ({ run }) =>
    run.request?.[key] ?? otherwise;
const ofUploads =
  (key: "path" | "name" | "type"): Field =>
  (scope) =>
    uploadsOf(scope).map((upload) => upload[key]);
const ofItems =
  (what: string): Field =>
  (scope) =>
    scope.items && itemValue(scope, what);
const ofWorkflow =
  (key: "name" | "version" | "description"): Field =>
  ({ run }) =>
    run.workflow[key];
const sessionId: Field = ({ run }) =>
  run.request?.headers.get("x-session-id") || run.request?.query.get("session_id") || run.session.id;

/** The fields that `get()` finds too. */
export const COMMON_INFO: ReadonlyMap<string, Field> = new Map(
  Object.entries({
    method: ofRequest("method", ""),
    path: ofRequest("path", ""),
    IP: ofRequest("ip", ""),
    ID: ofRequest("id", ""),
    request_id: ofRequest("id", ""),
    "request.method": ofRequest("method"),
    "request.path": ofRequest("path"),
    "request.IP": ofRequest("ip"),
    "request.ID": ofRequest("id"),
    timestamp,
    current_time: timestamp,
    sessionId,
    session_id: sessionId,
    filecount: (scope) => uploadsOf(scope).length,
    files: ofUploads("path"),
    filenames: ofUploads("name"),
    filetypes: ofUploads("type"),
    "workflow.name": ofWorkflow("name"),
    "workflow.version": ofWorkflow("version"),
    "workflow.description": ofWorkflow("description"),
    ...Object.fromEntries(["index", "count", "current", "prev", "next"].map((what) => [what, ofItems(what)])),
  } satisfies Record<string, Field>),
);

/** Names that are too likely to be a missing parameter's for `get()` to answer to them. */
const ALIASES = new Map(
  Object.entries({
    name: "workflow.name",
    version: "workflow.version",
    description: "workflow.description",
    now: "timestamp",
    time: "timestamp",
    datetime: "timestamp",
    requestId: "ID",
    "request.id": "ID",
    clientIp: "IP",
  }),
);

/** The fields that only `info()` finds. */
const OWN_FIELDS = new Map<string, Field>([
  ["current_date", (scope) => timestamp(scope).slice(0, 10)],
  ["runId", ({ ids }) => ids?.run],
  ["stepId", ({ ids }) => ids?.step],
  ["usage", ({ run }) => run.usage()],
]);

export function info(scope: Scope, field: string): Value | undefined {
  return (OWN_FIELDS.get(field) ?? COMMON_INFO.get(ALIASES.get(field) ?? field))?.(scope);
}

export function infoFieldNames(): string[] {
  return [...COMMON_INFO.keys(), ...ALIASES.keys(), ...OWN_FIELDS.keys()];
}
