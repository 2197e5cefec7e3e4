// The JSON wrapper around an API reply: `{"success": …, "data": …}`, with an `error` for a failure.
import { stringifyJson } from "../../language/values/json.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import type { RequestTarget } from "./request/request-target.ts";

interface RequestFacts {
  readonly id: string;
  readonly method: string;
  readonly target: RequestTarget;
}

// The parts are written apart, so that the envelope takes none of the depth that `data` may have.

export function successEnvelope(data: Value, meta: ValueMap | undefined): string {
  return `{"success":true,"data":${stringifyJson(data)}${meta ? `,"meta":${stringifyJson(meta)}` : ""}}`;
}

export function errorEnvelope(request: RequestFacts, error: ValueMap, data?: Value): string {
  const { method, target } = request;
  const meta = stringifyJson({ ...metaOf(request), path: target.path ?? target.rawPath, method });
  const dataMember = data === undefined ? "" : `,"data":${stringifyJson(data)}`;
  return `{"success":false,"error":${stringifyJson(error)}${dataMember},"meta":${meta}}`;
}

export function metaOf(request: RequestFacts): ValueMap {
  return { requestID: request.id, timestamp: new Date().toISOString() };
}
