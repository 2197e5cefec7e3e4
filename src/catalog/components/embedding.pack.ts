// The `embedding` component: keeps texts and documents in a collection, and finds them by words or by vectors.
import { useCollection } from "../../actions/collections.ts";
import { PLAIN_SERVER } from "../../actions/search/vector-providers.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { BACKENDS, isModelFile, ollamaAddress } from "../../models/backends.ts";
import type { Endpoint } from "../../models/conversation.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import type { CatalogCall, Work } from "../call.ts";
import { checkInputs, OPERATIONS, placeOf } from "./embedding/inputs.ts";
import type { Embedder, Job } from "./embedding/job.ts";
import { search } from "./embedding/search.ts";
import { deleteTexts, storeText } from "./embedding/store-text.ts";

const embeddings = pack("actions/search/embedding-client");
const syncing = pack("catalog/components/embedding/sync");

export const work: Work = async (call): Promise<ValueMap> => {
  const operation = call.choice("operation", OPERATIONS);
  checkInputs(call, operation);
  // A batch of passages takes a model on a CPU far longer than one query does.
  const seconds = call.integer("timeout", { min: 0 }) || (operation === "sync" ? 300 : 30);
  const context = call.context.withTimeout({ defaultMs: seconds * 1000 });
  const embedderOf = (endpoint: Endpoint | undefined): Embedder | undefined =>
    endpoint && { model: endpoint.model, embed: (texts) => embeddings().embed(texts, endpoint, context) };

  if (operation === "embed") {
    const text = call.needed("text");
    const { model, embed } = embedderOf(endpointOf(call, true)) as Embedder;
    const [embedding = []] = await embed([text]);
    return { operation, embedding, model, dimensions: embedding.length };
  }

  const mode = call.choice("mode", ["vector", "words", "hybrid"]);
  const usesModel = operation !== "delete" && mode !== "words";
  const embedder = embedderOf(usesModel ? endpointOf(call, false) : undefined);
  if (!embedder && mode === "vector" && call.given("mode") !== "")
    throw new UserError("A search with mode: vector needs an embedding model", {
      hint: "Set OPENAI_API_KEY, write backend: ollama, give a baseUrl, or name a GGUF file as the model.",
    });

  const name = call.text("collection") || "default";
  const result = await useCollection({ name, ...placeOf(call) }, context, (collection) => {
    const job: Job = { call, context, collection, embedder };
    if (operation === "sync") return syncing().sync(job);
    if (operation === "search") return search(job, mode);
    return operation === "delete" ? deleteTexts(job) : storeText(job, operation);
  });
  return { operation, collection: name, ...result };
};

/** Undefined when there is nothing to make vectors with. */
export function endpointOf(call: CatalogCall, isNeeded: boolean): Endpoint | undefined {
  const { host } = call;
  const model = call.text("model");
  const ownServer = call.text("baseUrl").trim();
  const isFile = isModelFile(model) && !call.text("backend") && !ownServer;
  const backend = isFile ? "local" : call.choice("backend", ["openai", "ollama", "local"]);
  if (backend === "local" && ownServer)
    throw new UserError('With backend: local the model runs in the process, so it takes no "baseUrl"');
  if (backend === "local")
    return embeddings().embeddingEndpoint({ backend, model: call.needed("model") }, host);
  // KDEPS_LLM_BASE_URL is where chat goes, which may be another provider. So each address is given here.
  if (backend === "ollama") {
    const baseUrl = ownServer || (ollamaAddress(host) ?? BACKENDS.ollama?.origin);
    return embeddings().embeddingEndpoint({ backend, model: model || "nomic-embed-text", baseUrl }, host);
  }
  // OPENAI_API_KEY is for OpenAI, so another server gets only a key that the call gives.
  if (ownServer)
    return embeddings().embeddingEndpoint(
      {
        backend: PLAIN_SERVER,
        model: call.needed("model"),
        baseUrl: ownServer,
        apiKey: call.given("apiKey"),
      },
      host,
    );
  const apiKey = isNeeded || call.text("backend") ? call.needed("apiKey") : call.text("apiKey");
  if (!apiKey) return undefined;
  const baseUrl = call.baseUrl("OPENAI_BASE_URL", "https://api.openai.com/v1");
  return embeddings().embeddingEndpoint(
    { backend, model: model || "text-embedding-ada-002", apiKey, baseUrl },
    host,
  );
}
