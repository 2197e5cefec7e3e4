// Sends a request to the agent's own server, for `--health-check` and `--self-test`.
import { once } from "node:events";
import type { IncomingMessage, RequestOptions } from "node:http";

export interface OwnReply {
  status: number;
  headers: IncomingMessage["headers"];
  body: string;
}

/** The address at which this machine reaches a server that is bound to `bound`. */
export function reachableHost(bound: string): string {
  return /^(?:|0\.0\.0\.0|localhost)$/.test(bound)
    ? "127.0.0.1"
    : bound.replace(/^\[|\]$/g, "").replace(/^::$/, "::1");
}

/** One request to the agent's own server, past any proxy. */
export async function askSelf(options: RequestOptions, isSecure: boolean, body?: string): Promise<OwnReply> {
  const client = process.getBuiltinModule(
    isSecure ? "node:https" : "node:http",
  ) as typeof import("node:https");
  // The certificate names the public host, not the address that is asked here. The handshake names no host, since
  // `letsEncrypt` would refuse an unknown one, and order a certificate for a known one.
  const request = client.request({ ...options, agent: false, rejectUnauthorized: false, servername: "" });
  // Node leaves the length out of a GET.
  if (body !== undefined) request.setHeader("content-length", Buffer.byteLength(body));
  // A server may answer before it has read the body, and the failed rest of the sending is then no fault.
  request.on("error", () => {}).end(body === undefined ? undefined : Buffer.from(body));
  const [reply] = (await once(request, "response")) as [IncomingMessage];
  return {
    status: reply.statusCode ?? 0,
    headers: reply.headers,
    body: Buffer.concat(await reply.toArray()).toString(),
  };
}
