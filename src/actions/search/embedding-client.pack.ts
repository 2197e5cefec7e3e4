// Turns texts into vectors, through Ollama or an OpenAI-style API.
import type { ActionContext } from "../../engine/action.ts";
import type { Endpoint } from "../../models/conversation.ts";
import { postJson as post } from "../../models/providers/transport.pack.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { modelContextOf } from "../chat/ask-model.ts";

export { embeddingEndpoint } from "../../models/embedding-endpoint.ts";

const ollama = pack("models/providers/ollama");

const Vector = z.array(z.number());
const OpenAiReply = z.object({
  data: z.array(z.object({ index: z.optional(z.number()), embedding: Vector })),
});
const OllamaReply = z.object({ embeddings: z.array(Vector) });
// OpenAI takes 2048 inputs, and 300,000 tokens, in one request.
const BATCH = 32;

/** One request to a provider, under the action's timeout. `path` follows the endpoint's base URL. */
export function postJson(
  path: string,
  body: object,
  endpoint: Endpoint,
  context: ActionContext,
): Promise<unknown> {
  return post(path, body, endpoint, modelContextOf(context));
}

export async function embed(
  texts: readonly string[],
  endpoint: Endpoint,
  context: ActionContext,
): Promise<number[][]> {
  if (texts.includes("")) throw new UserError("Empty text has no embedding");
  const what = `The reply from ${endpoint.backend}`;
  const vectors: number[][] = [];
  for (let at = 0; at < texts.length; at += BATCH) {
    const batch = texts.slice(at, at + BATCH);
    const body = { model: endpoint.model, input: batch.length === 1 ? batch[0] : batch };
    if (endpoint.backend === "ollama") {
      const reply = await ollama().withOllama(endpoint, modelContextOf(context), () =>
        postJson("/api/embed", body, endpoint, context),
      );
      vectors.push(...parseOutside(OllamaReply, reply, what).embeddings);
    } else {
      const { data } = parseOutside(
        OpenAiReply,
        await postJson("/embeddings", body, endpoint, context),
        what,
      );
      vectors.push(...data.sort((a, b) => (a.index ?? 0) - (b.index ?? 0)).map(({ embedding }) => embedding));
    }
  }
  if (vectors.length !== texts.length)
    throw new UserError(`${what} has ${vectors.length} vectors for ${texts.length} texts`);
  return vectors;
}
