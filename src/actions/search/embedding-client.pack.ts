// Turns texts into vectors, within this process or through Ollama or an OpenAI-style API.

import type { ActionContext } from "../../engine/action.ts";
import { type Endpoint, tokenCount } from "../../models/conversation.ts";
import { postJson as post } from "../../models/providers/transport.pack.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { modelContextOf } from "../chat/ask-model.ts";
import { modelSpan } from "../chat/model-spans.ts";

export { embeddingEndpoint } from "../../models/embedding-endpoint.ts";

const local = pack("models/local/embed");
const ollama = pack("models/providers/ollama");

const Vector = z.array(z.number());
const OpenAiReply = z.object({
  data: z.array(z.object({ index: z.optional(z.number()), embedding: Vector })),
});
const OllamaReply = z.object({ embeddings: z.array(Vector) });
type CountedReply = {
  usage?: { prompt_tokens?: unknown; total_tokens?: unknown };
  prompt_eval_count?: unknown;
};
// Cohere takes 96 texts in a request, Google 100, Voyage 128 and OpenAI 2048. A server of one's own may take only 32.
const MOST_TEXTS = { hosted: 96, other: 32 };
// Voyage takes 120,000 tokens in a request and OpenAI 300,000. No token is shorter than a byte, so bytes are counted.
const MOST_BYTES = 100_000;
const MOST_BYTES_FOR_MISTRAL = 16_000;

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
  if (texts.length === 0) return [];
  const { tracer } = context.host;
  if (!tracer) return vectorsOf(texts, endpoint, context);
  return tracer.within(modelSpan("embeddings", endpoint), (span) => {
    let tokens = 0;
    return vectorsOf(texts, endpoint, context, (reply) => {
      const { usage, prompt_eval_count: ollamasCount } = (reply ?? {}) as CountedReply;
      tokens += tokenCount(usage?.prompt_tokens ?? usage?.total_tokens ?? ollamasCount);
      span.set({ "gen_ai.usage.input_tokens": tokens || undefined });
    });
  });
}

async function vectorsOf(
  texts: readonly string[],
  endpoint: Endpoint,
  context: ActionContext,
  onReply?: (reply: unknown) => void,
): Promise<number[][]> {
  if (endpoint.backend === "local")
    return local().embedLocally(texts, endpoint.model, modelContextOf(context));
  const what = `The reply from ${endpoint.backend}`;
  const vectors: number[][] = [];
  for (const batch of batchesOf(texts, endpoint)) {
    const body = { model: endpoint.model, input: batch.length === 1 ? batch[0] : batch };
    if (endpoint.backend === "ollama") {
      const reply = await ollama().withOllama(endpoint, modelContextOf(context), () =>
        postJson("/api/embed", body, endpoint, context),
      );
      onReply?.(reply);
      vectors.push(...parseOutside(OllamaReply, reply, what).embeddings);
    } else {
      const reply = await postJson("/embeddings", body, endpoint, context);
      onReply?.(reply);
      const { data } = parseOutside(OpenAiReply, reply, what);
      vectors.push(...data.sort((a, b) => (a.index ?? 0) - (b.index ?? 0)).map(({ embedding }) => embedding));
    }
  }
  if (vectors.length !== texts.length)
    throw new UserError(`${what} has ${vectors.length} vectors for ${texts.length} texts`);
  return vectors;
}

/** A text that is over the limit by itself goes alone, and the provider decides. */
function* batchesOf(texts: readonly string[], { backend, isHosted }: Endpoint): Generator<string[]> {
  const mostTexts = isHosted && backend !== "ollama" ? MOST_TEXTS.hosted : MOST_TEXTS.other;
  const mostBytes = backend === "mistral" ? MOST_BYTES_FOR_MISTRAL : MOST_BYTES;
  let batch: string[] = [];
  let bytes = 0;
  for (const text of texts) {
    const size = Buffer.byteLength(text);
    if (batch.length === mostTexts || (batch.length > 0 && bytes + size > mostBytes)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    // A text that was cut within an emoji ends in half a character, which providers refuse.
    batch.push(text.toWellFormed());
    bytes += size;
  }
  yield batch;
}
