// The operation `search`: by words, by vectors, or by both.
import type { ValueMap } from "../../../language/values/values.ts";
import type { Collection, Hit } from "../../../store/collections/collection.ts";
import { filterOf } from "./inputs.ts";
import type { Embedder, Job } from "./job.ts";

export type Mode = "vector" | "words" | "hybrid";

const FILLED_AT_ONCE = 256;

/** Without an embedder, every mode goes by words. */
export async function search({ call, collection, embedder }: Job, mode: Mode): Promise<ValueMap> {
  const [text, filter] = [call.text("text"), filterOf(call)];
  const limit = call.integer("limit", { min: 0 }) || Number.MAX_SAFE_INTEGER;
  if (embedder) await collection.requireModel(embedder.model);

  async function query(): Promise<{ words?: string; vector?: number[] }> {
    if (text.trim() === "") return {};
    if (!embedder) return { words: text };
    await addMissingVectors(collection, embedder);
    const [vector] = await embedder.embed([text]);
    return mode === "hybrid" ? { words: text, vector } : { vector };
  }

  const results = (await collection.search({ ...(await query()), filter, limit })).map(resultOf);
  return { results, count: results.length };
}

/** Texts that were stored while there was no model get their vectors at the first search that needs them. */
async function addMissingVectors(collection: Collection, { model, embed }: Embedder): Promise<void> {
  for (let isLast = false; !isLast; ) {
    const bare = await collection.withoutVectors(FILLED_AT_ONCE);
    if (bare.length === 0) return;
    const vectors = await embed(bare.map(({ text }) => text));
    await collection.addVectors(
      bare.map((passage, at) => ({ ...passage, vector: vectors[at] as number[] })),
      model,
    );
    isLast = bare.length < FILLED_AT_ONCE;
  }
}

function resultOf({ id, text, score, source, page, heading, metadata }: Hit): ValueMap {
  return {
    id,
    text,
    score,
    source: source ?? null,
    page: page ?? null,
    heading: heading ?? null,
    metadata: metadata ?? {},
  };
}
