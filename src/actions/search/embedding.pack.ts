// The `embedding` action: stores texts and finds them by substring, makes vectors, or reranks. The `embedding`
// component in the catalog is a different thing, which ranks stored texts.
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { choice, type Evaluated, integer, list, required, text } from "../../language/fields.ts";
import { path } from "../../language/splice/path-splice.ts";
import { baseUrl } from "../../language/splice/url-splice.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { BACKENDS, resolveEndpoint } from "../../models/backends.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { UserError } from "../../platform/errors.ts";
import type { Tables } from "../../store/sqlite-store.pack.ts";
import { useStore } from "../stores.ts";
import { postJson } from "./embedding-client.pack.ts";
import { withJson } from "./with-json.ts";

const embeddings = pack("actions/search/embedding-client");

const SCHEMA = `CREATE TABLE IF NOT EXISTS embeddings
  (id INTEGER PRIMARY KEY AUTOINCREMENT, collection TEXT NOT NULL, text TEXT NOT NULL, UNIQUE (collection, text))`;
const Reranking = z.object({
  results: z.array(z.object({ index: z.number(), relevance_score: z.number() })),
});

const fields = {
  operation: required(
    choice(
      ["index", "upsert", "search", "delete", "vectorize", "embed_query", "rerank"],
      "The operation to perform.",
    ),
  ),
  text: text("The text to work on. For search, it is the text that results must contain."),
  collection: text("The name of the collection that holds the texts. The default is default."),
  dbPath: path("The SQLite file. The default is kdeps-embedding.db."),
  limit: integer("The most results. The default is 10.", { min: 0 }),
  inputs: list(text(), "For vectorize: the texts to turn into vectors."),
  model: text("For vectorize, embed_query and rerank: the model's name."),
  backend: text("The model's provider, named as in chat. The default is openai, or local for a GGUF file."),
  baseURL: baseUrl("The provider's base URL."),
  rerankQuery: text("For rerank: the query."),
  rerankDocuments: list(text(), "For rerank: the texts to order."),
  rerankTopN: integer("For rerank: how many of the best texts to keep.", { min: 0 }),
};

type Config = Evaluated<typeof fields>;

export const action = defineAction({
  key: "embedding",
  description:
    "Stores and finds texts by substring, makes vectors, or reranks. The embedding component ranks stored texts.",
  fields,
  aliases: { baseUrl: "baseURL" },
  timeout: { defaultMs: 60_000 },
  // A null would count as an absent key, which for delete means everything.
  check: (block) =>
    block.operation === "delete" && block.text === null
      ? [{ path: ["text"], message: "text is empty. To empty the collection, remove the key" }]
      : [],
  async run(config, context) {
    const { operation } = config;
    if (operation === "rerank") return withJson(await rerank(config, context));
    return withJson(
      operation === "vectorize" || operation === "embed_query"
        ? await vectorize(config, context)
        : await inStore(config, context),
    );
  },
});

function inStore(config: Config, { host, signal }: ActionContext): Promise<ValueMap> {
  const path = host.databasePath(config.dbPath || "kdeps-embedding.db");
  const work = (tables: Tables): ValueMap => operate(config, tables);
  return useStore(path, { name: "embeddings", schema: SCHEMA }, host, (store) =>
    config.operation === "search" ? store.read(work, signal) : store.write(work, signal),
  );
}

function operate({ operation, text, collection: named, limit }: Config, store: Tables): ValueMap {
  const collection = named || "default";
  if (operation === "search") {
    const query = text ?? "";
    // SQLite's own matching ignores case only for ASCII.
    const all = store
      .query("SELECT text FROM embeddings WHERE collection = ? ORDER BY rowid", collection)
      .map(([each]) => each as string);
    const results = all
      .filter((each) => each.toLowerCase().includes(query.toLowerCase()))
      .slice(0, limit || 10);
    return { operation, collection, query, results, count: results.length };
  }
  if (operation === "delete" && text === undefined) {
    return {
      operation,
      collection,
      affected: store.change("DELETE FROM embeddings WHERE collection = ?", collection),
      success: true,
    };
  }
  if (!text) throw new UserError(`embedding ${operation} needs text that is not empty`);
  if (operation === "delete") {
    return {
      operation,
      collection,
      affected: store.change("DELETE FROM embeddings WHERE collection = ? AND text = ?", collection, text),
      success: true,
    };
  }
  store.change("INSERT OR IGNORE INTO embeddings (collection, text) VALUES (?, ?)", collection, text);
  return { operation, collection, text, success: true };
}

async function vectorize(
  { operation, inputs = [], text = "", model, backend, baseURL }: Config,
  context: ActionContext,
): Promise<ValueMap> {
  if (!model) throw new UserError(`embedding ${operation} needs the key "model"`);
  if (operation === "vectorize" && inputs.length === 0)
    throw new UserError('embedding vectorize needs the key "inputs"');
  const endpoint = embeddings().embeddingEndpoint({ backend, model, baseUrl: baseURL }, context.host);
  const vectors = await embeddings().embed(operation === "vectorize" ? inputs : [text], endpoint, context);
  return operation === "vectorize"
    ? { model, count: vectors.length, vectors: JSON.stringify(vectors) }
    : { model, vector: JSON.stringify(vectors[0]) };
}

async function rerank(
  { rerankQuery: query, rerankDocuments: documents = [], rerankTopN, model: named, baseURL }: Config,
  context: ActionContext,
): Promise<ValueMap> {
  if (!query || documents.length === 0)
    throw new UserError('embedding rerank needs the keys "rerankQuery" and "rerankDocuments"');
  const model = named || "rerank-v3.5";
  const endpoint = resolveEndpoint(
    { backend: "cohere", model, baseUrl: baseURL || BACKENDS.cohere?.origin },
    context.host,
  );
  const reply = await postJson(
    "/rerank",
    { model, query, documents, top_n: rerankTopN || undefined },
    endpoint,
    context,
  );
  const { results } = parseOutside(Reranking, reply, "The reply from cohere");
  return {
    model,
    results: results.map((result) => ({ ...result, document: documents[result.index] ?? "" })),
  };
}
