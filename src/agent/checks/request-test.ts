// Sends a test's request to the agent's own server.
import type { Address } from "../../doors/http/address.ts";
import type { Interceptor } from "../../engine/run.ts";
import type { User } from "../../language/scope.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { toHeaderBytes } from "../../net/http/header-text.ts";
import type { SelfTest } from "../../plan/plan.ts";
import type { Instance } from "../instance.ts";
import { askSelf, type OwnReply, reachableHost } from "./ask-self.ts";

/**
 * `intercept` sees the run of this one request, and of no other that the server gets meanwhile. Its ticket also keeps
 * a background entry's run from being stored, so a test without mocks carries one too.
 */
export async function sendRequest(
  request: NonNullable<SelfTest["request"]>,
  { front, address }: Instance,
  { signal, intercept, user }: { signal: AbortSignal; intercept: Interceptor; user: User | undefined },
): Promise<OwnReply> {
  const { settings, variable } = front.agent.host;
  const auth = settings.apiServer?.auth;
  const token = auth?.jwt
    ? front.tickets.issuePass(user)
    : (variable("KDEPS_API_AUTH_TOKEN") ?? auth?.token)?.trim();
  const { method, path, query = {}, body } = request;
  const isJson = body !== undefined && typeof body !== "string";
  const written = Object.fromEntries(
    Object.entries(request.headers ?? {}).map(([name, value]) => [name.toLowerCase(), toHeaderBytes(value)]),
  );
  const hasCredential = "authorization" in written || "x-api-key" in written;
  const headers = {
    ...(isJson && { "content-type": "application/json" }),
    ...(token && !hasCredential && { authorization: toHeaderBytes(`Bearer ${token}`) }),
    ...written,
    ...front.tickets.issue(intercept),
  };
  const search = String(new URLSearchParams(query));
  const target =
    path.replace(/[^!-~]+/g, encodeURIComponent) + (search && (path.includes("?") ? "&" : "?") + search);
  const { host, port, scheme } = address as Address;
  const options = { method, headers, signal, path: target, host: reachableHost(host), port };
  return askSelf(options, scheme === "https", isJson ? stringifyJson(body) : body);
}
