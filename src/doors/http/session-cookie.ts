// Reads and sets the cookie that holds a client's session id.
import type { IncomingHttpHeaders } from "node:http";
import type { SessionClient } from "../../store/state.ts";
import type { Visit } from "./http-door.ts";

const COOKIE = /(?:^|;)\s*kdeps_session_id="?([\w.-]{1,128})"?\s*(?:;|$)/;
const LEAST_AGE_SECONDS = 3600;

export function sessionClientOf({ cookie }: IncomingHttpHeaders): SessionClient {
  return { sessionId: cookie === undefined ? undefined : COOKIE.exec(cookie)?.[1] };
}

export function setSessionCookie({ exchange, client }: Visit, sessionId: string, ttl = 0): void {
  const age = Math.max(LEAST_AGE_SECONDS, Math.ceil(ttl / 1000));
  const isSecure =
    exchange.isSecure ||
    (client.viaTrustedProxy && exchange.request.headers["x-forwarded-proto"] === "https");
  exchange.headers.push(
    "Set-Cookie",
    `kdeps_session_id=${sessionId}; Path=/; HttpOnly; SameSite=Lax; Max-Age=${age}${isSecure ? "; Secure" : ""}`,
  );
}
