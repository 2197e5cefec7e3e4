// Parses the URN that names a federated agent, and computes the manifest hash that it carries.
import { createHash } from "node:crypto";
import { stringifyJson } from "../../language/values/json.ts";
import { isMap, type Json } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

export interface Urn {
  /** The whole of it, in lower case. */
  text: string;
  /** A host, perhaps with a port. */
  authority: string;
  namespace: string;
  name: string;
  version: string;
  algorithm: string;
  hash: string;
}

const URN =
  /^urn:agent:((?:[a-z\d][a-z\d.-]*|\[[\da-f:]+\])(?::\d{1,5})?)\/(\w[\w.-]*):(\w[\w.-]*)@([\w.+-]+)#(?:(sha256|blake3):([\da-f]{64})|(sha512):([\da-f]{128}))$/;

export function tryParseUrn(written: string): Urn | undefined {
  const [text, authority = "", namespace = "", name = "", version = "", ...digest] =
    URN.exec(written.trim().toLowerCase()) ?? [];
  const [algorithm = "", hash = ""] = digest.filter(Boolean);
  return text === undefined ? undefined : { text, authority, namespace, name, version, algorithm, hash };
}

/** `what` says where it was written. */
export function parseUrn(written: string, what: string): Urn {
  const urn = tryParseUrn(written);
  if (urn) return urn;
  throw new UserError(`${what} is not an agent's URN`, {
    hint: "It is urn:agent:<host>/<namespace>:<name>@<version>#sha256:<64 hex digits>. The hash comes from: kdeps federation mesh publish",
  });
}

/** Where an authority answers. Only this machine is reached without TLS. */
export function originOf(authority: string): string {
  return `${/^(?:localhost|127(?:\.\d+){3}|\[::1\])(?::|$)/.test(authority) ? "http" : "https"}://${authority}`;
}

/** JSON as Go writes it, which escapes five more characters. */
export function asGoJson(json: string): string {
  return json.replace(
    /[<>&\u2028\u2029]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** The hash that a URN carries: that of the manifest with trimmed strings, as compact JSON with sorted keys. */
export function manifestHash(manifest: Json, algorithm: string): string {
  if (algorithm === "blake3")
    throw new UserError("blake3 hashes are not supported", { hint: "Use sha256 or sha512." });
  return createHash(algorithm)
    .update(asGoJson(stringifyJson(trimmed(manifest), { sortKeys: true })))
    .digest("hex");
}

function trimmed(value: Json): Json {
  if (typeof value === "string") return value.trim();
  if (Array.isArray(value)) return value.map(trimmed);
  return isMap(value)
    ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, trimmed(each as Json)]))
    : value;
}
