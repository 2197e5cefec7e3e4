// Decides who makes the vectors of an embedding model: a hosted service, a server, or this process.
import { UserError } from "../platform/errors.ts";
import { BACKENDS, isModelFile, keyVariableOf, ollamaAddress, resolveEndpoint } from "./backends.ts";
import type { ModelHost } from "./context.ts";
import type { Endpoint } from "./conversation.ts";

/** Services that speak OpenAI's protocol for embeddings, at an address that no chat uses. */
const OWN_ADDRESSES: Record<string, string> = {
  jina: "https://api.jina.ai/v1",
  voyageai: "https://api.voyageai.com/v1",
  cohere: "https://api.cohere.ai/compatibility/v1",
};

/** Other names under which a service's key is known. */
const OTHER_KEYS: Record<string, string> = { voyageai: "VOYAGE_API_KEY", together: "TOGETHERAI_API_KEY" };

/** These services offer no embeddings in OpenAI's protocol. With an address of the user's own, the names are allowed. */
const WITHOUT_PROTOCOL = ["anthropic", "bedrock", "huggingface"];

/** The backend that is meant when none is written. */
export function usualEmbeddingBackend(model: string, hasAddress: boolean): string {
  return isModelFile(model) && !hasAddress ? "local" : "openai";
}

/** Throws a `UserError` for a backend that is unknown, or that cannot make embeddings. */
export function embeddingEndpoint(
  wanted: { backend?: string; model: string; baseUrl?: string; apiKey?: string },
  host: ModelHost,
): Endpoint {
  const { model, baseUrl } = wanted;
  if (!model) throw new UserError("An embedding needs the name of a model");
  const backend = wanted.backend?.trim().toLowerCase() || usualEmbeddingBackend(model, Boolean(baseUrl));
  const isElsewhere = Boolean(baseUrl || host.variable("KDEPS_LLM_BASE_URL"));
  if (backend === "cybertron" || (WITHOUT_PROTOCOL.includes(backend) && !isElsewhere))
    throw new UserError(`The backend "${backend}" is not supported for embeddings`, {
      hint: "Name a GGUF file as the model, or use the backend openai with the address of a server that speaks its protocol.",
    });

  const isUsualOllama = !baseUrl || baseUrl === (ollamaAddress(host) ?? BACKENDS.ollama?.origin);
  if (backend === "ollama" && isUsualOllama && host.models().holds(model))
    return resolveEndpoint({ backend: "local", model }, host);

  const keyVariable = keyVariableOf(backend);
  const otherKey = Object.hasOwn(OTHER_KEYS, backend) ? OTHER_KEYS[backend] : undefined;
  const apiKey = wanted.apiKey || (otherKey && (host.variable(keyVariable ?? "") ?? host.variable(otherKey)));
  const own = Object.hasOwn(OWN_ADDRESSES, backend) ? OWN_ADDRESSES[backend] : undefined;
  if (!own || (backend === "cohere" && isElsewhere))
    return resolveEndpoint({ backend, model, baseUrl, apiKey }, host);

  // The backend "gguf" has no key of its own, so resolving the address as that sends no other service's key to it.
  const address = resolveEndpoint(
    { backend: "gguf", model, baseUrl: baseUrl || own, apiKey: apiKey || host.variable(keyVariable ?? "") },
    host,
  );
  return { ...address, backend, keyVariable, isHosted: address.baseUrl === own };
}
