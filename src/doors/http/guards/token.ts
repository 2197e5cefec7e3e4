// Checks a request's API token, in constant time.
import type { IncomingHttpHeaders } from "node:http";
import { Refusal } from "../refusal.ts";

export const UNAUTHORIZED = new Refusal(401, "UNAUTHORIZED", "authentication required", [
  "WWW-Authenticate",
  "Bearer",
]);

/** Whether a request may pass. A public route needs no token, but a wrong one is refused there too. */
export type TokenCheck = (headers: IncomingHttpHeaders, isPublic: boolean) => boolean;

const BEARER = /^bearer[ \t]+/i;

/** What the two headers that can carry a token hold; `""` for nothing. */
export function offeredTokens(headers: IncomingHttpHeaders): { bearer: string; key: string } {
  const { authorization = "" } = headers;
  const bearer = BEARER.test(authorization) ? authorization.replace(BEARER, "") : "";
  return { bearer, key: String(headers["x-api-key"] ?? "") };
}

export function createTokenCheck(token: string): TokenCheck {
  const expected = Buffer.from(token);

  const isToken = (offered: string): boolean => {
    const bytes = Buffer.from(offered, "latin1");
    const hasSameLength = bytes.length === expected.length;
    // A wrong length costs the same comparison, so the time does not give the length away.
    const { timingSafeEqual } = process.getBuiltinModule("node:crypto");
    return timingSafeEqual(hasSameLength ? bytes : expected, expected) && hasSameLength;
  };

  return (headers, isPublic) => {
    const { bearer, key } = offeredTokens(headers);
    if (bearer === "" && key === "") return isPublic;
    return (bearer !== "" && isToken(bearer)) || (key !== "" && isToken(key));
  };
}
