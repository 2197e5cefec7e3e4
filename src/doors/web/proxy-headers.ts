// What the proxy changes in the headers that pass between a client and an app.
import type { IncomingMessage, OutgoingHttpHeaders } from "node:http";
import { HEADER_NAME, toHeaderBytes } from "../../net/http/header-text.ts";
import type { WebRoute } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";

export interface App {
  port: number | undefined;
  /** The route's path, percent-encoded. */
  prefix: string;
  /** The route's own headers. */
  added: OutgoingHttpHeaders;
}

const HOP_BY_HOP =
  /^(?:connection|keep-alive|proxy-(?:connection|auth\w+)|te|trailer|transfer-encoding|upgrade|expect)$/i;
const HOLDS_ADDRESS = /^(?:location|content-location|refresh)$/i;
// A Refresh header has the address after its delay, as in `5; url=http://…`.
const LOCAL_ORIGIN =
  /^(\d+\s*;\s*url=)?(?:https?:)?\/\/(?:127\.0\.0\.1|localhost|\[::1\]|0\.0\.0\.0):(\d+)(?:\/|(?=[?#]|$))/i;

/** Throws for a header that could not be sent, so that it stops the start rather than every request. */
export function routeHeaders({ path, headers = {} }: WebRoute): OutgoingHttpHeaders {
  const entries = Object.entries(headers).map(([name, value]) => {
    if (HEADER_NAME.test(name) && !/[^\t -~\x80-\uffff]/.test(value))
      return [name.toLowerCase(), toHeaderBytes(value)];
    throw new UserError(`Cannot send the header ${JSON.stringify(name)} to the app behind ${path}`, {
      hint: "A header's name is one word, and its value holds no line break or other control character.",
    });
  });
  return Object.fromEntries(entries);
}

/** How the client reached us. A proxy in front, where it is believed, knows better than the socket. */
export function schemeOf({ socket, headers }: IncomingMessage, believesProxy: boolean): "http" | "https" {
  const isForwarded = believesProxy && /^https\b/i.test(String(headers["x-forwarded-proto"]));
  return isForwarded || "encrypted" in socket ? "https" : "http";
}

export function headersForApp(
  { port, added }: App,
  { headers, socket }: IncomingMessage,
  scheme: string,
  extra: OutgoingHttpHeaders,
): OutgoingHttpHeaders {
  return {
    ...Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name))),
    "x-forwarded-for": [headers["x-forwarded-for"], socket.remoteAddress].filter(Boolean).join(", "),
    "x-forwarded-host": headers.host ?? "",
    "x-forwarded-proto": scheme,
    host: `127.0.0.1:${port}`,
    ...extra,
    ...added,
  };
}

/** The app's headers, with its own address, which no client can reach, replaced by the public one. */
export function headersForClient(
  { port, prefix }: App,
  { rawHeaders }: IncomingMessage,
  origin: string,
): string[] {
  const toPublic = (whole: string, delay = "", itsPort: string): string =>
    Number(itsPort) === port ? `${delay}${origin}${prefix}/` : whole;
  return rawHeaders.flatMap((name, at) => {
    if (at % 2 === 1 || HOP_BY_HOP.test(name)) return [];
    const value = rawHeaders[at + 1] as string;
    return [name, HOLDS_ADDRESS.test(name) ? value.replace(LOCAL_ORIGIN, toPublic) : value];
  });
}
