// Checks one JWT's signature and claims.
import { errors, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from "jose";
import { httpOf } from "../../../../actions/http/client.ts";
import type { AgentHost } from "../../../../engine/host.ts";
import type { User } from "../../../../language/scope.ts";
import { parseJson } from "../../../../language/values/json.ts";
import { isLoopbackHost } from "../../address.ts";
import { fetchKeySet, IssuerKeys, KeysUnavailable } from "./issuer-keys.ts";
import type { CheckedSettings } from "./settings.ts";
import { PUBLIC_KEY_ALGORITHMS, readKey } from "./written-key.ts";

/** Gives the token's claims, or else why it is refused, in words that quote nothing of it. Throws `KeysUnavailable`. */
export type Verifier = (token: string) => Promise<User | string>;

const FETCH_TIMEOUT_MS = 5000;
/** A new token from an issuer whose clock runs ahead must work at once. Expiry gets no such allowance. */
const CLOCK_SKEW_SECONDS = 30;
/** OpenID Connect's limit. */
const LONGEST_SUBJECT = 255;
const EXPIRED = "the token has expired";

export function createVerifier({ issuer, audience, keys }: CheckedSettings, host: AgentHost): Verifier {
  const { keyFor, algorithms } = typeof keys === "string" ? writtenKey(keys, host) : fetchedKeys(keys, host);
  const options = {
    issuer,
    audience,
    algorithms,
    requiredClaims: ["exp", "sub"],
    clockTolerance: CLOCK_SKEW_SECONDS,
  };
  return async (token) => {
    try {
      await verifyWithAny(token, keyFor, options);
      // jose's own reading of the claims would round a large whole number, such as an account's id.
      const user = parseJson(Buffer.from(token.split(".")[1] as string, "base64url").toString()) as User;
      if (Number(user.exp) * 1000 <= Date.now()) return EXPIRED;
      return isSubject(user.sub) ? user : "the token's sub claim is not accepted";
    } catch (error) {
      if (error instanceof KeysUnavailable) throw error;
      return reasonFor(error);
    }
  };
}

interface Keys {
  keyFor: JWTVerifyGetKey;
  algorithms: string[];
}

function writtenKey(text: string, { secrets }: AgentHost): Keys {
  const { key, algorithms } = readKey(text);
  if (key.type === "secret") secrets.add(text);
  return { keyFor: () => key, algorithms };
}

function fetchedKeys(url: URL, host: AgentHost): Keys {
  if (url.protocol === "http:" && !isLoopbackHost(url.hostname))
    host.log.warn(
      "settings.apiServer.auth.jwt.jwksUrl is not HTTPS, so whoever can change its reply can sign tokens",
    );
  const keys = new IssuerKeys(
    () => fetchKeySet(url, httpOf(host), AbortSignal.timeout(FETCH_TIMEOUT_MS)),
    host.log,
    () => performance.now(),
  );
  return { keyFor: (header) => keys.keyFor(header), algorithms: PUBLIC_KEY_ALGORITHMS };
}

/** A token that names no key may fit several of the issuer's. */
async function verifyWithAny(
  token: string,
  keyFor: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<unknown> {
  try {
    return await jwtVerify(token, keyFor, options);
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      try {
        return await jwtVerify(token, key, options);
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

/** A database would store two subjects as one if they differed only in half of a surrogate pair, and cannot hold NUL. */
function isSubject(sub: unknown): boolean {
  if (typeof sub !== "string") return false;
  return sub.trim() !== "" && sub.length <= LONGEST_SUBJECT && sub.isWellFormed() && !sub.includes("\0");
}

function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return EXPIRED;
  if (error instanceof errors.JWTClaimValidationFailed)
    return `the token's ${error.claim} claim is ${error.reason === "missing" ? "missing" : "not accepted"}`;
  if (error instanceof errors.JOSEAlgNotAllowed) return "the token's algorithm is not accepted";
  if (error instanceof errors.JWKSNoMatchingKey) return "the token's key is unknown";
  if (error instanceof errors.JWSSignatureVerificationFailed) return "the token's signature is wrong";
  return "the token cannot be read";
}
