// Gives actions the agent's shared HTTP client, and the field type for a URL.
import type { AgentHost } from "../../engine/host.ts";
import { custom, type Field, text } from "../../language/fields.ts";
import { compileUrl } from "../../language/splice/url-splice.ts";
import { toText } from "../../language/values/text.ts";
import type { HttpClient } from "../../net/http/http.pack.ts";
import { pack } from "../../platform/bundle/packs.ts";

/** Loaded by the first request, and not when a manifest is checked. */
export const http = pack("net/http/http");

/** The agent's one client. */
export function httpOf(host: AgentHost): HttpClient {
  return host.shared(
    `http ${host.plan.name}`,
    () => new (http().HttpClient)(host.environment, host.tracer),
    (client) => client.close(),
  );
}

/** A URL, in which each value is encoded for its place. */
export const url = (description: string): Field<string> =>
  custom(text(description), (written, { block }) => compileUrl(toText(written), toText(block.method ?? "")));
