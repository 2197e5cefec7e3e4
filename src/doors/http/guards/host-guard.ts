// Recognises a request from a site that has pointed its own name at 127.0.0.1. Its GETs carry no `Origin`.
import type { IncomingMessage } from "node:http";
import { isLoopbackHost } from "../address.ts";
import { Refusal } from "../refusal.ts";
import { type Client, peerOf } from "./client.ts";

export const FOREIGN_HOST = new Refusal(
  403,
  "FORBIDDEN",
  "the Host header does not name this machine: set KDEPS_API_AUTH_TOKEN, or list the proxy in settings.apiServer.trustedProxies",
);

/** Whether a request came over loopback with a `Host` that is no loopback name, as in DNS rebinding. */
export function isRebound(request: IncomingMessage, client: Client): boolean {
  if (client.viaTrustedProxy || !isLoopbackHost(peerOf(request.socket))) return false;
  const name = URL.parse(`http://${request.headers.host}`)?.hostname ?? "";
  // The start-up log prints these two for a server that listens on every address.
  return !isLoopbackHost(name) && name !== "0.0.0.0" && name !== "[::]";
}
