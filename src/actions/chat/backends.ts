// The table of model backends, such as `openai` and `ollama`, and how a backend's name becomes an address, a key and a
// protocol.
import type { AgentHost } from "../../engine/host.ts";
import { didYouMean } from "../../language/suggest.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { type Endpoint, requireKey, type WholeProvider } from "./conversation.ts";

type Protocol = () => { complete: WholeProvider };

const openai: Protocol = pack("actions/chat/providers/openai");
const anthropic: Protocol = pack("actions/chat/providers/anthropic");
const ollama: Protocol = pack("actions/chat/providers/ollama");
const local: Protocol = pack("actions/chat/local/local");
const cohere: Protocol = pack("actions/chat/providers/cohere");

interface Backend {
  origin: string;
  protocol?: Protocol;
  /** What comes between the base URL and the protocol's own path; `/v1` by default. */
  prefix?: string;
  /** `<NAME>_API_KEY` by default; false for a server that takes none. */
  keyVariable?: string | false;
  model?: string;
}

const LOCAL_MODEL = "llama3.2:1b";

export const BACKENDS: Record<string, Backend> = {
  ollama: {
    origin: "http://localhost:11434",
    protocol: ollama,
    prefix: "",
    keyVariable: false,
    model: LOCAL_MODEL,
  },
  local: { origin: "", protocol: local, keyVariable: false },
  file: { origin: "http://127.0.0.1:8080", keyVariable: false, model: LOCAL_MODEL },
  gguf: { origin: "http://127.0.0.1:8081", keyVariable: false, model: LOCAL_MODEL },
  openai: { origin: "https://api.openai.com", model: "gpt-4o" },
  anthropic: { origin: "https://api.anthropic.com", protocol: anthropic, model: "claude-sonnet-4-6" },
  google: {
    origin: "https://generativelanguage.googleapis.com/v1beta",
    prefix: "/openai",
    model: "gemini-flash-latest",
  },
  cohere: { origin: "https://api.cohere.ai", protocol: cohere },
  mistral: { origin: "https://api.mistral.ai" },
  together: { origin: "https://api.together.xyz" },
  perplexity: { origin: "https://api.perplexity.ai", prefix: "" },
  groq: { origin: "https://api.groq.com/openai" },
  deepseek: { origin: "https://api.deepseek.com" },
  openrouter: { origin: "https://openrouter.ai/api" },
  xai: { origin: "https://api.x.ai" },
  huggingface: { origin: "https://router.huggingface.co", keyVariable: "HF_TOKEN" },
};

const UNSUPPORTED = /^(?:cloudflare|maritaca|ernie|bedrock|watsonx|m365)$/;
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

export function providerOf(endpoint: Endpoint): WholeProvider {
  requireKey(endpoint);
  return (BACKENDS[endpoint.backend]?.protocol ?? openai)().complete;
}

export function keyVariableOf(backend: string): string | undefined {
  return (BACKENDS[backend]?.keyVariable ?? `${backend.toUpperCase()}_API_KEY`) || undefined;
}

export function resolveEndpoint(
  wanted: { backend: string; model?: string; baseUrl?: string; apiKey?: string },
  host: AgentHost,
): Endpoint {
  const { backend } = wanted;
  const problem = problemWithBackend(backend);
  if (problem) throw problem;
  const { origin, prefix = "/v1", model: usual } = BACKENDS[backend] as Backend;
  const model = wanted.model || usual;
  if (!model)
    throw new UserError(`chat needs the key "model", since the backend "${backend}" has no default`);
  const keyVariable = keyVariableOf(backend);
  const apiKey = (wanted.apiKey || (keyVariable && host.variable(keyVariable)))?.trim() || undefined;
  host.secrets.add(apiKey);

  const named =
    wanted.baseUrl ||
    host.variable("KDEPS_LLM_BASE_URL") ||
    (backend === "ollama" ? ollamaAddress(host) : undefined);
  const base = (named ?? origin).trim().replace(/\/+$/, "");
  return {
    backend,
    model,
    apiKey,
    keyVariable,
    isHosted: base.startsWith(origin),
    baseUrl: base.endsWith(prefix) ? base : base + prefix,
  };
}

export function ollamaAddress({
  settings,
  variable,
}: Pick<AgentHost, "settings" | "variable">): string | undefined {
  const written = settings.agentSettings?.ollamaUrl || variable("OLLAMA_HOST");
  if (!written || written.includes("://")) return written;
  // The server reads the same variable, where 0.0.0.0 or a bare port says on what to listen.
  const address = written.replace(/^(?:0\.0\.0\.0)?(?=:|$)/, "127.0.0.1");
  return `http://${address.replace(/^([^/]*?)(:\d+)?(?=\/|$)/, (_, name: string, port = ":11434") => name + port)}`;
}
