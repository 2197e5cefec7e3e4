// Decides where a recording is sent, and which key goes with it.
import type { AgentHost } from "../../engine/host.ts";
import { keyVariableOf } from "../../models/backends.ts";
import { UserError } from "../../platform/errors.ts";

const ADDRESSES = new Map([
  ["openai", "https://api.openai.com/v1"],
  ["groq", "https://api.groq.com/openai/v1"],
  ["local", "http://localhost:8080/v1"],
]);

export interface Wanted {
  backend?: string;
  baseURL?: string;
  apiKey?: string;
  /** True if a run's value had a part in the backend or in the host of `baseURL`. */
  isChosenByValue?: boolean;
}

/** The variable that holds the key, if the backend takes one. */
export function keyVariableFor({ backend, baseURL, isChosenByValue }: Wanted): string | undefined {
  const named = backend?.trim().toLowerCase();
  if (!baseURL) return keyVariableOf(named || "openai");
  const owner = ownerOf(baseURL);
  if (owner) return keyVariableOf(owner);
  // Any other server gets a provider's key only if the author has said that it stands for that provider.
  return named && !isChosenByValue ? keyVariableOf(named) : undefined;
}

function ownerOf(url: string): string | undefined {
  const origin = URL.parse(url)?.origin;
  return ["openai", "groq"].find((backend) => ADDRESSES.get(backend)?.startsWith(`${origin}/`));
}

export function findService(
  wanted: Wanted,
  { variable, secrets }: Pick<AgentHost, "variable" | "secrets">,
): { url: string; key: string | undefined } {
  const backend = wanted.backend?.trim().toLowerCase() || "openai";
  const base =
    wanted.baseURL || (backend === "openai" && variable("OPENAI_BASE_URL")) || ADDRESSES.get(backend);
  if (!base)
    throw new UserError(`transcribe knows no address for the backend ${JSON.stringify(backend)}`, {
      hint: `Give its baseURL, or use one of: ${[...ADDRESSES.keys()].join(", ")}.`,
    });
  const keyVariable = keyVariableFor(wanted);
  const key = (wanted.apiKey || (keyVariable && variable(keyVariable)))?.trim() || undefined;
  secrets.add(key);
  if (!key && ownerOf(base)) throw new UserError(`transcribe needs a key: set ${keyVariable}`);
  const [, address = "", query = ""] = /^([^?]*)(.*)$/s.exec(base.trim()) ?? [];
  return {
    url: `${address.replace(/(?:\/audio\/transcriptions)?\/*$/, "")}/audio/transcriptions${query}`,
    key,
  };
}
