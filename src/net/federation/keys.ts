// Ed25519 keys for federation, and the folder of trusted public keys. Key files use Go kdeps's format: PEM around the
// raw bytes.
import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  sign,
  verify,
} from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { decodeText } from "../../platform/content/decode-text.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { asFileName } from "../../platform/files/entry-path.ts";
import { userHome } from "../../platform/files/user-directories.ts";
import type { Environment } from "../../platform/io.ts";
import type { Urn } from "./urn.ts";

type Kind = "PRIVATE" | "PUBLIC";

/** A private key is 64 bytes: the secret, then the public key. A public key is 32. */
const LENGTHS = { PRIVATE: 64, PUBLIC: 32 };

export function generateKey(): Buffer {
  const { d = "", x = "" } = generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" });
  return Buffer.concat([d, x].map((half) => Buffer.from(half, "base64url")));
}

export function publicPart(privateKey: Buffer): Buffer {
  return privateKey.subarray(32);
}

export function toPem(kind: Kind, key: Buffer): string {
  return `-----BEGIN ED25519 ${kind} KEY-----\n${key.toString("base64").replace(/.{64}/, "$&\n")}\n-----END ED25519 ${kind} KEY-----\n`;
}

/** `what` names the text in an error. */
export function fromPem(kind: Kind, pem: string, what: string): Buffer {
  const key = Buffer.from(
    new RegExp(`-----BEGIN ED25519 ${kind} KEY-----([^-]*)-----END`).exec(pem)?.[1] ?? "",
    "base64",
  );
  if (key.length === LENGTHS[kind]) return key;
  throw new UserError(`${what} does not hold an ED25519 ${kind} KEY`, {
    hint: "Make a pair with: kdeps federation keygen --org <name>",
  });
}

export function readKey(kind: Kind, file: string): Buffer {
  let pem: string;
  try {
    pem = decodeText(readFileSync(file));
  } catch (error) {
    throw new UserError(`Cannot read the key ${file}: ${reasonOf(error)}`, {
      hint: "Make a pair with: kdeps federation keygen --org <name>",
      cause: error,
    });
  }
  return fromPem(kind, pem, file);
}

function asJwk(publicKey: Buffer, secret?: Buffer): KeyObject {
  const key = { kty: "OKP", crv: "Ed25519", x: publicKey.toString("base64url") };
  return secret
    ? createPrivateKey({ format: "jwk", key: { ...key, d: secret.toString("base64url") } })
    : createPublicKey({ format: "jwk", key });
}

/** In hex. */
export function signatureOf(bytes: Buffer, privateKey: Buffer): string {
  return sign(null, bytes, asJwk(publicPart(privateKey), privateKey.subarray(0, 32))).toString("hex");
}

export function isSignedBy(publicKey: Buffer, bytes: Buffer, signature: string): boolean {
  const hex = signature.replace(/^ed25519:/, "");
  return /^[\da-f]{128}$/i.test(hex) && verify(null, bytes, asJwk(publicKey), Buffer.from(hex, "hex"));
}

function folderOf(env: Readonly<Environment>, name: "keys" | "trust"): string {
  return join(env.KDEPS_FEDERATION_DIR || join(userHome(env), ".config", "kdeps"), name);
}

export function keyPath(organisation: string, env: Readonly<Environment>): string {
  return join(
    folderOf(env, "keys"),
    `${asFileName(organisation.toLowerCase(), "the organisation", "Use the namespace of its agents' URNs.")}.key`,
  );
}

/** An agent's own key: the one named after its namespace. */
export function ownKey({ namespace }: Urn, env: Readonly<Environment>): Buffer {
  return readKey("PRIVATE", env.KDEPS_FEDERATION_KEY || keyPath(namespace, env));
}

export function trustFolder(env: Readonly<Environment>): string {
  return folderOf(env, "trust");
}

export function trustPath(authority: string, env: Readonly<Environment>): string {
  const name = asFileName(authority.toLowerCase(), "the host", "Write it as host or host:port.");
  return join(trustFolder(env), `${process.platform === "win32" ? name.replaceAll(":", "_") : name}.pub`);
}

/** Read each time, so that removing a key takes effect at once. */
export function trustedKey(authority: string, env: Readonly<Environment>): Buffer | undefined {
  const file = trustPath(authority, env);
  return existsSync(file) ? readKey("PUBLIC", file) : undefined;
}
