// The table of model backends, such as `openai` and `ollama`, and how a backend's name becomes an address and a key.
import { didYouMean } from "../language/suggest.ts";
import { UserError } from "../platform/errors.ts";
import type { ModelHost } from "./context.ts";
import type { Endpoint } from "./conversation.ts";

/** `chat` and `responses` are OpenAI's two. */
export type Protocol = "chat" | "responses" | "anthropic" | "ollama" | "local" | "cohere";

interface Backend {
  /** A `{}` in it stands for the value of `addressVariables`. */
  origin: string;
  /** The first of these that is set completes the address. */
  addressVariables?: string[];
  /** OpenAI's by default. */
  protocol?: Protocol;
  /** What comes between the base URL and the protocol's own path; `/v1` by default. */
  prefix?: string;
  /** `<NAME>_API_KEY` by default; false for a server that takes none. */
  keyVariable?: string | false;
  /** The provider's own name for the key, which is read when `keyVariable` is not set. */
  otherKeyVariable?: string;
  model?: string;
}

const LOCAL_MODEL = "llama3.2:1b";

export const BACKENDS: Record<string, Backend> = {
  ollama: {
    origin: "http://localhost:11434",
    protocol: "ollama",
    prefix: "",
    keyVariable: false,
    model: LOCAL_MODEL,
  },
  local: { origin: "", protocol: "local", keyVariable: false },
  file: { origin: "http://127.0.0.1:8080", keyVariable: false, model: LOCAL_MODEL },
  gguf: { origin: "http://127.0.0.1:8081", keyVariable: false, model: LOCAL_MODEL },
  openai: { origin: "https://api.openai.com", model: "gpt-4o" },
  anthropic: { origin: "https://api.anthropic.com", protocol: "anthropic", model: "claude-sonnet-4-6" },
  google: {
    origin: "https://generativelanguage.googleapis.com/v1beta",
    prefix: "/openai",
    model: "gemini-flash-latest",
  },
  cohere: { origin: "https://api.cohere.ai", protocol: "cohere" },
  mistral: { origin: "https://api.mistral.ai" },
  together: { origin: "https://api.together.xyz" },
  perplexity: { origin: "https://api.perplexity.ai", prefix: "" },
  groq: { origin: "https://api.groq.com/openai" },
  deepseek: { origin: "https://api.deepseek.com" },
  openrouter: { origin: "https://openrouter.ai/api" },
  xai: { origin: "https://api.x.ai" },
  huggingface: { origin: "https://router.huggingface.co", keyVariable: "HF_TOKEN" },
  azure: {
    origin: "{}",
    addressVariables: ["AZURE_OPENAI_ENDPOINT"],
    prefix: "/openai/v1",
    keyVariable: "AZURE_OPENAI_API_KEY",
  },
  bedrock: {
    origin: "https://bedrock-runtime.{}.amazonaws.com",
    addressVariables: ["AWS_REGION", "AWS_DEFAULT_REGION"],
    prefix: "/openai/v1",
    otherKeyVariable: "AWS_BEARER_TOKEN_BEDROCK",
  },
  cloudflare: {
    origin: "https://api.cloudflare.com/client/v4/accounts/{}/ai",
    addressVariables: ["CLOUDFLARE_ACCOUNT_ID"],
    keyVariable: "CLOUDFLARE_API_TOKEN",
  },
  maritaca: { origin: "https://chat.maritaca.ai/api", prefix: "" },
  ernie: { origin: "https://qianfan.baidubce.com", prefix: "/v2" },
};

const UNSUPPORTED = /^(?:watsonx|m365)$/;
/** A path that ends like this already says which API it means. */
const COMPLETE_PATH = /\/v\d+[a-z\d]*(?:\/openai)?$|\/deployments\/[^/]+$/;
const BY_MODEL_NAME: [RegExp, string][] = [
  [/^(?:gpt-(?!oss)|o[134](?:-|$))/, "openai"],
  [/^claude-/, "anthropic"],
  [/^gemini-/, "google"],
  [/^grok-/, "xai"],
];

/** Why a backend cannot be used, if it cannot. */
export function problemWithBackend(name: string): UserError | undefined {
  if (Object.hasOwn(BACKENDS, name)) return undefined;
  const compatible = "For a server that speaks OpenAI's protocol, write backend: openai with its baseUrl.";
  if (UNSUPPORTED.test(name))
    return new UserError(`The backend "${name}" is not supported`, { hint: compatible });
  const known = Object.keys(BACKENDS);
  return new UserError(`Unknown backend ${JSON.stringify(name)}`, {
    hint: didYouMean(name, known) ?? `The backends are ${known.join(", ")}.`,
  });
}

export const isModelFile = (model: string): boolean => /\.gguf$/i.test(model);

/** A name with a tag, such as `gpt-x:7b`, is Ollama's. */
export function backendOfModel(model: string): string {
  if (isModelFile(model)) return "local";
  return (
    (model.includes(":") ? undefined : BY_MODEL_NAME.find(([pattern]) => pattern.test(model))?.[1]) ??
    "ollama"
  );
}

/** A model's name without what Bedrock puts before it, as in `us.openai.gpt-6-sol`. */
export const openAiName = (model: string): string => model.replace(/^(?:\w+\.)?openai\./, "");

/** 5.6 for `gpt-5.6-sol`, and 0 for a model that is no GPT. */
export function gptVersion(model: string): number {
  // Azure spells GPT-3.5 as gpt-35.
  return Number(/^gpt-(?!35)(\d+(?:\.\d)?)/.exec(openAiName(model))?.[1] ?? 0);
}

/** The headers that carry the key. */
export function keyHeaders({ backend, apiKey, query }: Endpoint): Record<string, string> {
  if (!apiKey) return {};
  if (backend === "anthropic") return { "x-api-key": apiKey };
  const bearer = { authorization: `Bearer ${apiKey}` };
  // Azure has a header of its own for a key, and takes a Microsoft Entra token, which is a JWT, as a bearer.
  if (apiKey.startsWith("eyJ")) return bearer;
  if (backend === "azure") return { "api-key": apiKey };
  return query.includes("api-version=") ? { ...bearer, "api-key": apiKey } : bearer;
}

export function keyVariableOf(backend: string): string | undefined {
  return (BACKENDS[backend]?.keyVariable ?? `${backend.toUpperCase()}_API_KEY`) || undefined;
}

export function resolveEndpoint(
  wanted: { backend: string; model?: string; baseUrl?: string; apiKey?: string },
  host: ModelHost,
): Endpoint {
  const { backend } = wanted;
  const problem = problemWithBackend(backend);
  if (problem) throw problem;
  const { prefix = "/v1", model: usual, otherKeyVariable } = BACKENDS[backend] as Backend;
  const model = wanted.model || usual;
  if (!model)
    throw new UserError(`chat needs the key "model", since the backend "${backend}" has no default`);
  const keyVariable = keyVariableOf(backend);
  const apiKey = (wanted.apiKey || firstSet([keyVariable, otherKeyVariable], host))?.trim() || undefined;
  host.secrets.add(apiKey);

  const named =
    wanted.baseUrl ||
    host.variable("KDEPS_LLM_BASE_URL") ||
    (backend === "ollama" ? ollamaAddress(host) : undefined);
  const origin = originOf(backend, host, named === undefined);
  const [, address = "", query = ""] = /^([^?]*)(.*)$/s.exec((named ?? origin ?? "").trim()) ?? [];
  for (const [name, value] of new URLSearchParams(query))
    if (/key|token|secret|sig|code/i.test(name)) host.secrets.add(value);
  // Providers' consoles show the address with the protocol's path on it.
  const base = address.replace(/\/+$/, "").replace(/\/(?:chat\/completions|responses)$/, "");
  const isComplete =
    base.endsWith(prefix) ||
    query.includes("api-version=") ||
    // Google's address ends in a version, and its prefix comes after that.
    (backend !== "google" && COMPLETE_PATH.test(base.replace(/^\w+:\/\/[^/]*/, "")));
  return {
    backend,
    model,
    apiKey,
    keyVariable,
    query,
    isHosted: named === undefined || (origin !== undefined && base.startsWith(origin)),
    baseUrl: isComplete ? base : (prefix === "/openai/v1" ? base.replace(/\/openai$/, "") : base) + prefix,
  };
}

function firstSet(names: readonly (string | undefined)[], host: ModelHost): string | undefined {
  return names.map((name) => name && host.variable(name)).find(Boolean);
}

/** The provider's own address. Undefined if a variable that it needs is not set, unless `isNeeded`: then it throws. */
function originOf(backend: string, host: ModelHost, isNeeded: boolean): string | undefined {
  const { origin, addressVariables } = BACKENDS[backend] as Backend;
  if (!addressVariables) return origin;
  const value = firstSet(addressVariables, host)?.trim().replace(/\/+$/, "");
  // A region or an account's id must not be able to change the host that the key is sent to.
  const isValid = origin === "{}" ? /^https?:\/\// : /^[\w-]+$/;
  if (value && isValid.test(value)) return origin.replace("{}", () => value);
  if (!isNeeded) return undefined;
  throw new UserError(
    `The backend ${backend} has no address: ${addressVariables[0]} is ${value ? "not valid" : "not set"}`,
    {
      hint: `Set ${addressVariables[0]}, or write the address as baseUrl.`,
    },
  );
}

export function ollamaAddress({
  settings,
  variable,
}: Pick<ModelHost, "settings" | "variable">): string | undefined {
  const written = settings.agentSettings?.ollamaUrl || variable("OLLAMA_HOST");
  if (!written || written.includes("://")) return written;
  // The server reads the same variable, where 0.0.0.0 or a bare port says on what to listen.
  const address = written.replace(/^(?:0\.0\.0\.0)?(?=:|$)/, "127.0.0.1");
  return `http://${address.replace(/^([^/]*?)(:\d+)?(?=\/|$)/, (_, name: string, port = ":11434") => name + port)}`;
}
