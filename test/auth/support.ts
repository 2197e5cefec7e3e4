// An issuer of tokens on loopback, for the tests of `auth.jwt`.
import { generateKeyPairSync } from "node:crypto";
import { SignJWT } from "jose";
import { standIn } from "../support/http.ts";

const AUDIENCE = "orders";
export const SECRET = "a shared secret of 32 bytes or more";
export const BY_SECRET = { issuer: "me", audience: AUDIENCE, key: SECRET };

export const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
export const bearer = (token) => ({ authorization: `Bearer ${token}` });
export const claimsOf = (iss, more) => ({ iss, aud: AUDIENCE, sub: "ada", exp: inSeconds(600), ...more });
export const signed = (claims, key, header) => new SignJWT(claims).setProtectedHeader(header).sign(key);
export const bySecret = (more) => signed(claimsOf("me", more), Buffer.from(SECRET), { alg: "HS256" });

export function keyPair(kid, type = "ec", options = { namedCurve: "P-256" }) {
  const pair = generateKeyPairSync(type, options);
  const pem = pair.publicKey.export({ type: "spki", format: "pem" });
  return { ...pair, pem, jwk: { ...pair.publicKey.export({ format: "jwk" }), kid } };
}

/** It serves its keys, its metadata, and tokens for the client "robot". `tls` is as for `standIn`. */
export async function issuerOf(t, tls) {
  const key = keyPair("first");
  const server = await standIn(
    t,
    async ({ url: path, headers }) => {
      if (path === "/keys") return { keys: [key.jwk] };
      if (path === "/.well-known/oauth-authorization-server")
        return {
          issuer: url,
          authorization_endpoint: `${url}/authorize`,
          token_endpoint: `${url}/token`,
          response_types_supported: ["code"],
          token_endpoint_auth_methods_supported: ["client_secret_basic"],
        };
      if (path !== "/token" || headers.authorization !== `Basic ${btoa("robot:robots-secret")}`)
        throw new Error("refused");
      return { access_token: await sign({ sub: "robot" }), token_type: "Bearer", expires_in: 600 };
    },
    tls,
  );
  const { url } = server;
  const sign = (more) => signed(claimsOf(url, more), key.privateKey, { alg: "ES256", kid: "first" });
  return { ...server, key, sign, jwt: { issuer: url, audience: AUDIENCE, jwksUrl: `${url}/keys` } };
}
