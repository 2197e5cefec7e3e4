// Calls the HTTP API of a service, such as a search engine, on behalf of an action. Unlike in `httpClient`, any status
// but 2xx is a failure.

import type { ActionContext } from "../../engine/action.ts";
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { walkPath } from "../../language/values/members.ts";
import type { Value } from "../../language/values/values.ts";
import type { HttpRequest, HttpResponse } from "../../net/http/http.pack.ts";
import { shortened, UserError } from "../../platform/errors.ts";
import { http, httpOf } from "./client.ts";

export interface ServiceRequest extends Omit<HttpRequest, "signal"> {
  /** Sent with POST, unless `method` says otherwise. */
  json?: Value;
  bearer?: string;
  /** Instead of the action's own. */
  timeoutMs?: number;
  /** Gives the reply whatever its status. */
  takesAnyStatus?: boolean;
}

export interface ServiceReply extends Pick<HttpResponse, "status" | "headers" | "url"> {
  bytes: Buffer;
  text(): string;
  /** Undefined if the body is no JSON. */
  json(): Value | undefined;
}

const MESSAGE_PLACES = [
  "error.message",
  "0.error.message",
  "error.detail",
  "detail.error",
  "error",
  "description",
  "message",
  "detail",
];

/** The reason in a service's error reply. */
export function reasonGiven(body: string): string {
  const json = tryParseJson(body);
  const said = MESSAGE_PLACES.map((path) => walkPath(json, path.split("."))).find(
    (each) => typeof each === "string",
  );
  return shortened((said ?? (/^\s*</.test(body) ? "" : body)).trim(), 500) || "(no reason given)";
}

/** `service` names it in errors. */
export function askService(
  service: string,
  { json, bearer, timeoutMs, ...request }: ServiceRequest,
  context: ActionContext,
): Promise<ServiceReply> {
  const headers = {
    ...(json !== undefined && { "content-type": "application/json" }),
    ...(bearer && { authorization: `Bearer ${bearer}` }),
    ...request.headers,
  };
  const sent = json === undefined ? request : { method: "POST", body: stringifyJson(json), ...request };
  return context.withDeadline(async (signal) => {
    const reply = await httpOf(context.host).send({ ...sent, headers, signal });
    const bytes = await reply.bytes();
    const text = (): string => http().decodeBody(bytes, reply.headers["content-type"]);
    if (reply.status >= 300 && !request.takesAnyStatus)
      throw new UserError(`${service} answered ${reply.status}: ${reasonGiven(text())}`);
    return {
      status: reply.status,
      headers: reply.headers,
      url: reply.url,
      bytes,
      text,
      json: () => tryParseJson(text()),
    };
  }, timeoutMs);
}
