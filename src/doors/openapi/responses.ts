// The replies that an operation can give: its target's, those of failed checks, and the server's own refusals.
import { STATUS_CODES } from "node:http";
import { isContentType } from "../../engine/resource/response-headers.ts";
import { toBoolean, toNumber } from "../../language/values/convert.ts";
import { toText } from "../../language/values/text.ts";
import { isMap, type Json, type Value, type ValueMap } from "../../language/values/values.ts";
import type { ApiResponse, ApiServerSettings, ResourcePlan } from "../../plan/plan.ts";
import { FAILURE, successOf } from "./envelopes.ts";
import type { Operation } from "./operation.ts";
import { canCoincide, isComputed, type Possibility, possibleValues } from "./possible-values.ts";

export interface Reply {
  /** `default` when only a run can tell. */
  status: number | "default";
  /** The `error.code` of a failure, where that is known. */
  code?: string;
  mediaType: string;
  /** Absent for content that is sent without an envelope. */
  schema?: ValueMap;
  headers?: string[];
}

const JSON_TYPE = "application/json";
const WITHOUT_CONTENT: readonly Reply["status"][] = [204, 205, 304];

export const failure = (status: Reply["status"], code?: string): Reply => ({
  status,
  code,
  mediaType: JSON_TYPE,
  schema: FAILURE,
});
export const success = (status: number, data: ValueMap): Reply => ({
  status,
  mediaType: JSON_TYPE,
  schema: successOf(data),
});
const plainSuccess = (): Reply => success(200, {});

export function describeResponses({ target, mayRun }: Operation, server: ApiServerSettings): ValueMap {
  return describeReplies([
    ...(target ? repliesOfTarget(target) : []),
    ...mayRun.flatMap(failedChecks),
    ...refusals(server),
  ]);
}

export function describeReplies(replies: readonly Reply[]): ValueMap {
  return Object.fromEntries(
    [...Map.groupBy(replies, ({ status }) => status)].map(([status, own]) => [
      status,
      // A status that is computed may turn out to be any of the listed ones.
      describeStatus(
        status,
        own,
        replies.filter((reply) => reply.status === "default"),
      ),
    ]),
  );
}

function describeStatus(
  status: Reply["status"],
  own: readonly Reply[],
  computed: readonly Reply[],
): ValueMap {
  const codes = [...new Set(own.flatMap(({ code }) => code ?? []))].join(", ");
  const meaning =
    status === "default" ? "A status that the run chooses" : (STATUS_CODES[status] ?? `Status ${status}`);
  const headers = own
    .flatMap((reply) => reply.headers ?? [])
    .map((name) => [name, { schema: { type: "string" } }]);
  const content = [...Map.groupBy([...own, ...computed], ({ mediaType }) => mediaType)].map(
    ([type, replies]) => {
      const schemas = [...new Set(replies.map(({ schema }) => schema))];
      if (!schemas.every((schema) => schema !== undefined)) return [type, {}];
      return [type, { schema: schemas.length === 1 ? schemas[0] : { anyOf: schemas } }];
    },
  );
  return {
    description: codes ? `${meaning} (${codes})` : meaning,
    ...(headers.length > 0 && { headers: Object.fromEntries(headers) }),
    ...(!WITHOUT_CONTENT.includes(status) && { content: Object.fromEntries(content) }),
  };
}

export function refusals({ cors, rateLimit }: ApiServerSettings): Reply[] {
  return [
    failure(400, "VALIDATION_ERROR"),
    failure(400, "BAD_REQUEST"),
    failure(401, "UNAUTHORIZED"),
    ...(cors ? [] : [failure(403, "FORBIDDEN")]),
    failure(413, "REQUEST_TOO_LARGE"),
    failure(415, "UNSUPPORTED_MEDIA_TYPE"),
    ...(rateLimit ? [failure(429, "RATE_LIMITED")] : []),
    failure(500, "INTERNAL_ERROR"),
    failure(503, "SERVICE_UNAVAILABLE"),
  ];
}

function failedChecks({
  validations: { check, error } = {},
  before = [],
  action,
  after = [],
}: ResourcePlan): Reply[] {
  const statuses =
    check?.length && error ? possibleValues(error.code ?? 500).map(({ value }) => statusOf(value)) : [];
  // A component or another agent may have checks of its own.
  const callsOthers = [...before, action, ...after].some(
    (step) => typeof step === "object" && "key" in step && /^(?:component|agent)$/.test(step.key),
  );
  if (callsOthers) statuses.push("default");
  return statuses.map((status) =>
    failure(status, (status !== "default" && error?.name) || "PREFLIGHT_FAILED"),
  );
}

function repliesOfTarget({ apiResponse, items, loop, onError }: ResourcePlan): Reply[] {
  // A list of results, or a fallback, is sent as plain data.
  if (!apiResponse || items?.length) return [plainSuccess()];
  const mayFallBack = onError && (onError.action !== "fail" || onError.then === "continue");
  return [...repliesOfResponse(apiResponse), ...(loop || mayFallBack ? [plainSuccess()] : [])];
}

function repliesOfResponse(written: ApiResponse): Reply[] {
  const headers = Object.keys(written.headers ?? {}).filter((name) => !isContentType(name));
  const contents = successContents(written);
  const statuses = written.statusCode === undefined ? undefined : possibleValues(written.statusCode);
  const names = possibleValues(written.error?.code ?? "");
  return verdictsOf(written).flatMap((verdict) => {
    const isSuccess = verdict.value === true;
    const chosen = statuses?.filter((each) => canCoincide(each, verdict)).map(({ value }) => statusOf(value));
    return (chosen ?? [isSuccess ? 200 : 500]).flatMap((status): Reply[] =>
      isSuccess
        ? contents.map((content) => ({ ...content, status, headers }))
        : names
            .filter((name) => canCoincide(name, verdict))
            .map(({ value }) => ({
              ...failure(status, value === undefined ? undefined : toText(value) || "RESOURCE_FAILED"),
              headers,
            })),
    );
  });
}

/** Whether the reply is a success, as the engine decides it: by `success`, else by `error.code`, else by `error.message`. */
function verdictsOf({ success, error }: ApiResponse): Possibility[] {
  const [written, isSuccess]: [Json, (value: Value) => boolean] =
    success !== undefined
      ? [success, (value) => toBoolean(value) === true]
      : error?.code !== undefined
        ? [error.code, (value) => toText(value) === ""]
        : [error?.message === undefined, Boolean];
  return possibleValues(written).flatMap(({ value, when }) =>
    (value === undefined ? [true, false] : [isSuccess(value)]).map((verdict) => ({ value: verdict, when })),
  );
}

function successContents({
  headers = {},
  response = null,
}: ApiResponse): Pick<Reply, "mediaType" | "schema">[] {
  const written = Object.entries(headers).findLast(([name]) => isContentType(name))?.[1];
  const schema = successOf(schemaOfData(response));
  return possibleValues(written ?? JSON_TYPE).map(({ value }) => {
    const mediaType = (typeof value === "string" && value.replace(/;.*/s, "").trim().toLowerCase()) || "*/*";
    return mediaType === JSON_TYPE ? { mediaType, schema } : { mediaType };
  });
}

/** The keys and the plain values that `response` spells out. What is computed may be anything. */
function schemaOfData(written: Json, isWhole = true): ValueMap {
  if (written === null) return { type: "null" };
  if (Array.isArray(written)) return { type: "array", items: {} };
  if (isMap(written)) {
    const properties = Object.entries(written).map(([key, value]) => [
      key,
      schemaOfData(value as Json, false),
    ]);
    return { type: "object", required: Object.keys(written), properties: Object.fromEntries(properties) };
  }
  // A whole response that holds JSON is parsed.
  const isParsed = isWhole && /^\s*[[{]/.test(String(written));
  return isComputed(written) || isParsed ? {} : { type: typeof written };
}

function statusOf(value: Value | undefined): Reply["status"] {
  if (value === undefined) return "default";
  const status = toNumber(value) ?? 500;
  return Number.isInteger(status) && status >= 200 && status <= 599 ? status : 500;
}
