// Sends a chat library's requests through our HTTP client, so that they follow its proxies and certificate authorities.
import type { AgentHost } from "../../engine/host.ts";
import { sendAsFetch } from "../../net/http/as-fetch.ts";
import type { HttpClient } from "../../net/http/http.pack.ts";
import { UserError } from "../../platform/errors.ts";

/** The platform's address, or the one that `variable` names, without a closing slash. */
export function apiRoot(host: AgentHost, variable: string, usual: string): string {
  const root = host.variable(variable)?.trim() ?? usual;
  if (!/^https?:$/.test(URL.parse(root)?.protocol ?? ""))
    throw new UserError(`${variable} must be an http or https URL, such as ${usual}`);
  return root.replace(/\/+$/, "");
}

interface TextRequest {
  method?: string;
  headers?: unknown;
  body?: unknown;
  signal?: AbortSignal | null;
}

/** As much of `fetch` as a JSON API needs: a request has plain headers and a text body, and a reply is read whole. */
export function fetchThrough(http: HttpClient): (url: unknown, request?: TextRequest) => Promise<Response> {
  return async (url, { method, headers, body, signal } = {}) => {
    // The client manages its own connections.
    const { connection: _, ...sent } = headers as Record<string, string>;
    return sendAsFetch(
      http,
      { url: String(url), method, headers: sent, body: typeof body === "string" ? body : undefined, signal },
      async (reply) => (await reply.bytes()).toString() || null,
    );
  };
}
