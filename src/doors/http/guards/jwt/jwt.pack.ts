// Works out who is calling an agent that has `auth.jwt`. No other agent loads this.
import type { IncomingMessage } from "node:http";
import { httpOf } from "../../../../actions/http/client.ts";
import type { AgentHost } from "../../../../engine/host.ts";
import type { User } from "../../../../language/scope.ts";
import type { JwtSettings } from "../../../../plan/plan.ts";
import { UserError } from "../../../../platform/errors.ts";
import type { Supervisor } from "../../../door.ts";
import type { Arrival, HttpDoor } from "../../http-door.ts";
import { RETRY_SOON, Refusal } from "../../refusal.ts";
import { offeredTokens, type TokenCheck, UNAUTHORIZED } from "../token.ts";
import { fetchKeySet, KeysUnavailable } from "./issuer-keys.ts";
import { metadataAddress, metadataDoor } from "./resource-metadata.ts";
import { checkSettings } from "./settings.ts";
import { createVerifier } from "./verifier.ts";
import { readKey } from "./written-key.ts";

export interface JwtGuard {
  /** Gives undefined for the operator, and for a caller without a token where none is needed. */
  identify(
    request: IncomingMessage,
    arrival: Arrival,
    isPublic: boolean,
  ): Promise<User | undefined | Refusal>;
  /** Serves the metadata for MCP clients, if the agent has any. */
  door: HttpDoor | undefined;
}

const NO_KEYS = new Refusal(
  503,
  "SERVICE_UNAVAILABLE",
  "the keys that check tokens are unavailable - retry shortly",
  RETRY_SOON,
);

/** Throws a `UserError` for settings that cannot be used. `checkToken` knows the operator's token, if there is one. */
export function createJwtGuard(
  written: JwtSettings,
  checkToken: TokenCheck | undefined,
  supervisor: Supervisor,
): JwtGuard {
  const { host } = supervisor.agent;
  const settings = checkSettings(written);
  const verify = createVerifier(settings, host);

  /** By RFC 6750, a request that had no token is told of no error. */
  function unauthorized(request: IncomingMessage, arrival: Arrival, reason?: string): Refusal {
    const metadata = metadataAddress(settings, host, request, arrival);
    const parameters = [
      ...(reason ? ['error="invalid_token"', `error_description="${reason}"`] : []),
      ...(metadata ? [`resource_metadata="${metadata}"`] : []),
    ];
    const challenge = `Bearer ${parameters.join(", ")}`.trimEnd();
    return new Refusal(401, UNAUTHORIZED.code, reason ?? UNAUTHORIZED.message, [
      "WWW-Authenticate",
      challenge,
    ]);
  }

  return {
    door: metadataDoor(settings, host),
    async identify(request, arrival, isPublic) {
      const { bearer, key } = offeredTokens(request.headers);
      const token = bearer || key;
      if (token === "") return isPublic ? undefined : unauthorized(request, arrival);
      const tester = supervisor.tickets.redeemPass(token);
      if (tester) return tester.user;
      // A gateway may add the operator's key beside a user's JWT. That must not make the user the operator.
      const judged = bearer.split(".").length === 3 ? { authorization: `Bearer ${bearer}` } : request.headers;
      if (checkToken?.(judged, false)) return undefined;
      try {
        const user = await verify(token);
        return typeof user === "string" ? unauthorized(request, arrival, user) : user;
      } catch (error) {
        if (error instanceof KeysUnavailable) return NO_KEYS;
        throw error;
      }
    },
  };
}

/** Whether `auth.jwt.key` could sign tokens too. Throws for a key that cannot be used. */
export function isSharedSecret(key: string): boolean {
  return readKey(key.trim()).key.type === "secret";
}

/** For `--check`: says what tokens would be checked with, or throws why none could be. */
export async function tryJwt(written: JwtSettings, host: AgentHost, signal: AbortSignal): Promise<string> {
  const { keys } = checkSettings(written);
  if (typeof keys === "string") return `auth.jwt has a key for ${readKey(keys).algorithms.join(", ")}`;
  const count = (await fetchKeySet(keys, httpOf(host), signal)).keys.length;
  if (count === 0) throw new UserError(`${keys.origin} lists no keys, so every JWT would be refused`);
  return `auth.jwt has ${count} ${count === 1 ? "key" : "keys"} from ${keys.origin}`;
}
