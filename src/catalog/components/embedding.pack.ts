// The `embedding` component: stores texts and ranks them by their vectors, or by their words when no model is set up.

import { useStore } from "../../actions/stores.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { BACKENDS, ollamaAddress, resolveEndpoint } from "../../models/backends.ts";
import type { Endpoint } from "../../models/conversation.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { CatalogCall, Work } from "../call.ts";
import { COLLECTIONS, Collection, type Hit } from "../collection.ts";

const embeddings = pack("actions/search/embedding-client");

export const work: Work = async (call): Promise<ValueMap> => {
  const { host, context } = call;
  const operation = call.choice("operation", ["embed", "index", "upsert", "search", "delete"]);
  const text = operation === "search" ? call.text("text") : call.needed("text");
  const endpoint = endpointOf(call, operation === "embed");
  const vectorsOf = (texts: string[]): Promise<number[][]> =>
    embeddings().embed(texts, endpoint as Endpoint, context);
  if (operation === "embed") {
    const [embedding = []] = await vectorsOf([text]);
    return { operation, embedding, model: endpoint?.model ?? "", dimensions: embedding.length };
  }

  const [name, dbPath] = [call.text("collection") || "default", call.text("dbPath")];
  const path = dbPath ? host.databasePath(dbPath) : host.statePath("embedding.db");
  const model = endpoint?.model ?? "";
  return useStore(path, COLLECTIONS, host, async (store): Promise<ValueMap> => {
    const read = <T>(use: (collection: Collection) => T): Promise<T> =>
      store.read((tables) => use(new Collection(name, tables)), context.signal);
    const write = <T>(use: (collection: Collection) => T): Promise<T> =>
      store.write((tables) => use(new Collection(name, tables)), context.signal);

    async function search(limit: number): Promise<Hit[]> {
      if (text.trim() === "") return read((collection) => collection.all(limit));
      if (!endpoint) return read((collection) => collection.byWords(text, limit));
      // Texts that were stored while there was no backend get their vectors now.
      const bare = await read((collection) => collection.withoutVectors());
      const [query = [], ...vectors] = await vectorsOf([text, ...bare.map((each) => each.text)]);
      const made = bare.map(({ id }, index): [string, number[]] => [id, vectors[index] ?? []]);
      if (made.length > 0) await write((collection) => collection.addVectors(made, model));
      return read((collection) => collection.byVector(query, limit));
    }

    const about = { operation, collection: name };
    if (operation === "delete")
      return { ...about, deleted: await write((collection) => collection.delete(text)) };
    if (endpoint) await read((collection) => collection.requireModel(model));
    if (operation === "search") {
      const results = await search(call.integer("limit", { min: 0 }) || Number.MAX_SAFE_INTEGER);
      return { ...about, results, count: results.length };
    }

    const known = operation === "upsert" ? await read((collection) => collection.find(text)) : undefined;
    if (known) return { ...about, id: known, skipped: true };
    const [vector = []] = endpoint ? await vectorsOf([text]) : [];
    const { id, isNew } = await write((collection) =>
      collection.add(text, vector, model, operation === "upsert"),
    );
    return operation === "index"
      ? { ...about, id, dimensions: vector.length }
      : { ...about, id, skipped: !isNew };
  });
};

/** Undefined when there is nothing to make vectors with. */
export function endpointOf(call: CatalogCall, isNeeded: boolean): Endpoint | undefined {
  const backend = call.choice("backend", ["openai", "ollama"]);
  const model = call.text("model") || (backend === "ollama" ? "nomic-embed-text" : "text-embedding-ada-002");
  // KDEPS_LLM_BASE_URL is where chat goes, which may be another provider.
  if (backend === "ollama")
    return resolveEndpoint(
      { backend, model, baseUrl: ollamaAddress(call.host) ?? BACKENDS.ollama?.origin },
      call.host,
    );
  const apiKey = isNeeded || call.text("backend") ? call.needed("apiKey") : call.text("apiKey");
  return apiKey
    ? resolveEndpoint(
        { backend, model, apiKey, baseUrl: call.baseUrl("OPENAI_BASE_URL", "https://api.openai.com/v1") },
        call.host,
      )
    : undefined;
}
