// A fingerprint tells whether a file has to be indexed again. It is a hash, a space, and the model's name.
import { subtle } from "node:crypto";
import { stringifyJson } from "../../../language/values/json.ts";
import type { ValueMap } from "../../../language/values/values.ts";

/** Raise this when the same file would give other passages, so that collections are brought up to date. */
const READING_VERSION = 1;

const sha256 = async (bytes: Uint8Array): Promise<string> =>
  Buffer.from(await subtle.digest("SHA-256", bytes as Uint8Array<ArrayBuffer>)).toString("hex");

/** `settings` are all else that the passages depend on. */
export async function hashOf(content: Buffer, settings: ValueMap): Promise<string> {
  const about = { ...settings, version: READING_VERSION, content: await sha256(content) };
  return sha256(Buffer.from(stringifyJson(about, { sortKeys: true })));
}

export function fingerprintOf(hash: string, model: string): string {
  return `${hash} ${model}`;
}

export function partsOfFingerprint(fingerprint: string): { hash: string; model: string } {
  const [hash = "", ...model] = fingerprint.split(" ");
  return { hash, model: model.join(" ") };
}
