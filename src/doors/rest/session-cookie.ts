import type { IncomingHttpHeaders } from "node:http";
import type { SessionTicket } from "../../store/state.ts";
import type { Exchange } from "../http/exchange.ts";
import type { Client } from "../http/guards/client.ts";

const COOKIE = /(?:^|;)\s*kdeps_session_id="?([\w.-]{1,128})"?\s*(?:;|$)/;
const LEAST_AGE_SECONDS = 3600;

export function ticketOf({ cookie }: IncomingHttpHeaders): SessionTicket {
  return { id: cookie === undefined ? undefined : COOKIE.exec(cookie)?.[1], isUsed: false };
}

/** Adds the cookie to the reply, once, if the run used its session. */
export function setSessionCookie(exchange: Exchange, ticket: SessionTicket, client: Client, ttl = 0): void {
  if (!ticket.isUsed) return;
  ticket.isUsed = false;
  const age = Math.max(LEAST_AGE_SECONDS, Math.ceil(ttl / 1000));
  const isSecure =
    exchange.isSecure ||
    (client.viaTrustedProxy && exchange.request.headers["x-forwarded-proto"] === "https");
  exchange.headers.push(
    "Set-Cookie",
    `kdeps_session_id=${ticket.id}; Path=/; HttpOnly; SameSite=Lax; Max-Age=${age}${isSecure ? "; Secure" : ""}`,
  );
}
