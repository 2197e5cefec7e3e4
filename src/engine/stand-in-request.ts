// A workflow without entries reads its parameters from `request`, even when they came from the command line or from
// another agent. This is the one place that fills in a request for those.
import type { RequestData } from "../language/scope.ts";
import type { Settings } from "../plan/plan.ts";
import type { RunStart } from "./run.ts";

type Facts = Partial<Omit<RequestData, "pathParams" | "query" | "uploads" | "valuesOf">>;

const NO_FIELDS: ReadonlyMap<string, string> = new Map();

export function standInRequest(facts: Facts): RequestData {
  return {
    id: facts.id ?? "",
    method: facts.method ?? "",
    path: facts.path ?? "",
    ip: facts.ip ?? "",
    pathParams: NO_FIELDS,
    query: NO_FIELDS,
    headers: facts.headers ?? NO_FIELDS,
    body: facts.body,
    bodyIsForm: facts.bodyIsForm ?? false,
    uploads: [],
    rawBody: facts.rawBody,
  };
}

/** A call from another agent reads as a request to the first route that takes POST. */
export function asAgentCall({ apiServer }: Settings, { id, ip, headers, body }: Facts): RunStart {
  const routes = apiServer?.routes ?? [];
  const route = routes.find(({ methods }) => methods.includes("POST")) ?? routes[0];
  const method = !route || route.methods.includes("POST") ? "POST" : (route.methods[0] as string);
  return {
    request: standInRequest({ method, path: route?.path ?? "", id, ip, headers, body }),
    isRouted: route !== undefined,
  };
}
