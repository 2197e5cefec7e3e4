// Recognises a request that a browser sent for another site's page, so that such a page cannot call a local agent.
import type { IncomingHttpHeaders } from "node:http";
import { isLoopbackHost } from "../address.ts";
import { Refusal } from "../refusal.ts";

export const FOREIGN_PAGE = new Refusal(
  403,
  "FORBIDDEN",
  "requests from other sites' pages are refused: list the origin in settings.apiServer.cors.allowOrigins",
);

/**
 * Whether a browser sent this request for a page that is neither local nor the server's own.
 *
 * @param trustsHost whether the `Host` header can say what the server's own origin is. On a loopback
 * listener it cannot, as any site can point its own name at 127.0.0.1.
 */
export function isFromForeignPage(headers: IncomingHttpHeaders, trustsHost: boolean): boolean {
  const page = headers.origin || embeddingPage(headers);
  if (page === undefined) return false;
  const url = URL.parse(page);
  if (!url) return true;
  return !isLoopbackHost(url.hostname) && !(trustsHost && url.host === headers.host?.toLowerCase());
}

// An image, script or frame is fetched with no `Origin`. Following a link is the user's own act.
function embeddingPage(headers: IncomingHttpHeaders): string | undefined {
  const isEmbedded = headers["sec-fetch-site"] === "cross-site" && headers["sec-fetch-dest"] !== "document";
  return isEmbedded ? (headers.referer ?? "") : undefined;
}
