// A workflow without entries reads its parameters from `request`, even when they came from the command line or from
// another agent. This is the one place that fills in a request for those.
import type { RequestData } from "../language/scope.ts";
import type { Settings } from "../plan/plan.ts";
import type { RunStart } from "./run.ts";

const NO_FIELDS: ReadonlyMap<string, string> = new Map();

export function standInRequest(facts: Partial<RequestData>): RequestData {
  return {
    ...{ id: "", method: "", path: "", ip: "" },
    ...{ pathParams: NO_FIELDS, query: NO_FIELDS, headers: NO_FIELDS },
    ...{ body: undefined, bodyIsForm: false, uploads: [] },
    ...facts,
  };
}

/** A call from another agent reads as a request to the first route that takes POST. */
export function asAgentCall({ apiServer }: Settings, facts: Partial<RequestData>): RunStart {
  const routes = apiServer?.routes ?? [];
  const route = routes.find(({ methods }) => methods.includes("POST")) ?? routes[0];
  const method = !route || route.methods.includes("POST") ? "POST" : (route.methods[0] as string);
  return {
    request: standInRequest({ method, path: route?.path ?? "", ...facts }),
    isRouted: route !== undefined,
  };
}
