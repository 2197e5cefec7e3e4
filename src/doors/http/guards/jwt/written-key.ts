// Reads `auth.jwt.key`. A public key must never be taken for a shared secret, since anyone could then sign tokens.
import { createPublicKey, createSecretKey, type KeyObject, X509Certificate } from "node:crypto";
import { UserError } from "../../../../platform/errors.ts";
import { unusable } from "./settings.ts";

export interface WrittenKey {
  key: KeyObject;
  /** The only ones that a token may name. */
  algorithms: string[];
}

const RSA = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"];
const BY_CURVE: Record<string, string[]> = {
  prime256v1: ["ES256"],
  secp384r1: ["ES384"],
  secp521r1: ["ES512"],
  ed25519: ["EdDSA", "Ed25519"],
};
export const PUBLIC_KEY_ALGORITHMS: string[] = [...RSA, ...Object.values(BY_CURVE).flat()];

const FORMS = "Give a public key as PEM or as one JWK, or a shared secret. For a set of keys, use jwksUrl.";
const PEM = /-{4} ?BEGIN/;
const JSON_KEY = /^[{[]|["']kty\\?["']/;
const NAMES_A_KEY = /^(?:https?|file):\/\/|^(?:ssh|ecdsa)-\S+ |\.(?:pem|pub|crt|cer|der|key|json|jwks?)$/i;

export function readKey(text: string): WrittenKey {
  try {
    return parseKey(text);
  } catch (error) {
    if (error instanceof UserError) throw error;
    // The parser's own message may quote the key.
    throw unusable("key", "cannot be read as a key", FORMS);
  }
}

function parseKey(text: string): WrittenKey {
  if (PEM.test(text)) return fromPem(text);
  if (JSON_KEY.test(text)) return fromJwk(text);
  if (NAMES_A_KEY.test(text)) throw unusable("key", "is an address, a file's name or an SSH key", FORMS);
  // Some issuers show their key as bare base64, and some deployments encode a whole PEM file once more.
  const decoded = Buffer.from(text, "base64");
  if (PEM.test(decoded.toString()) || /"kty"/.test(decoded.toString())) return parseKey(decoded.toString());
  const key = fromDer(decoded);
  if (key) return withAlgorithms(key);
  // Every RSA key and certificate starts so, also one that was cut short when it was copied.
  if (/^MII[A-Z]/.test(text)) throw unusable("key", "looks like a damaged or private key", FORMS);
  return withAlgorithms(createSecretKey(Buffer.from(text)));
}

function fromPem(text: string): WrittenKey {
  if (text.includes("PRIVATE KEY")) throw isPrivate();
  // An environment variable often has `\n` for each line break.
  return withAlgorithms(createPublicKey(text.replaceAll("\\n", "\n")));
}

function fromJwk(text: string): WrittenKey {
  const jwk = JSON.parse(text);
  if (jwk.d !== undefined) throw isPrivate();
  const { key, algorithms } = withAlgorithms(
    jwk.kty === "oct" ? createSecretKey(jwk.k, "base64url") : createPublicKey({ key: jwk, format: "jwk" }),
  );
  if (jwk.alg === undefined) return { key, algorithms };
  if (algorithms.includes(jwk.alg)) return { key, algorithms: [jwk.alg] };
  throw unusable("key", "has an alg that does not suit it", `It can check ${algorithms.join(", ")}.`);
}

function fromDer(key: Buffer): KeyObject | undefined {
  const readers = [
    () => createPublicKey({ key, format: "der", type: "spki" }),
    () => createPublicKey({ key, format: "der", type: "pkcs1" }),
    () => new X509Certificate(key).publicKey,
  ];
  for (const read of readers) {
    try {
      return read();
    } catch {
      // It is not in this form.
    }
  }
  return undefined;
}

function withAlgorithms(key: KeyObject): WrittenKey {
  if (key.type === "secret") {
    // RFC 7518 asks for a secret that is at least as long as the hash.
    const sizes = [256, 384, 512].filter((bits) => (key.symmetricKeySize ?? 0) * 8 >= bits);
    if (sizes.length > 0) return { key, algorithms: sizes.map((bits) => `HS${bits}`) };
    throw unusable("key", "is a shared secret of fewer than 32 bytes", "Make one with: openssl rand -hex 32");
  }
  const { modulusLength = 0, namedCurve = key.asymmetricKeyType ?? "" } = key.asymmetricKeyDetails ?? {};
  const algorithms = key.asymmetricKeyType === "rsa" && modulusLength >= 2048 ? RSA : BY_CURVE[namedCurve];
  if (algorithms) return { key, algorithms };
  throw unusable(
    "key",
    "is of a kind or size that is not supported",
    "Use RSA with 2048 bits or more, P-256, P-384, P-521 or Ed25519.",
  );
}

function isPrivate(): UserError {
  return unusable("key", "is a private key", "Give its public half: openssl pkey -in private.pem -pubout");
}
