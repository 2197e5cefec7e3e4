// Cohere's v1 chat protocol, for text only.
import { isMap } from "../../language/values/values.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { emitEnding, onlySet, type Provider, usageOf } from "../conversation.ts";
import { postJson, UnfinishedError } from "./transport.pack.ts";

const Tokens = z.nullish(
  z.object({ input_tokens: z.nullish(z.number()), output_tokens: z.nullish(z.number()) }),
);
const Reply = z.object({
  text: z.string(),
  finish_reason: z.nullish(z.string()),
  meta: z.nullish(z.object({ tokens: Tokens, billed_units: Tokens, cached_tokens: z.nullish(z.number()) })),
});
/** These come with the status 200, and whatever text there was by then. */
const FAILED = /^(?:ERROR|TIMEOUT)/;
const ROLES: Record<string, string> = { system: "SYSTEM", user: "USER", assistant: "CHATBOT" };

export const complete: Provider = async (
  { messages, json: wanted, quirks, sampling },
  endpoint,
  context,
  emit,
) => {
  const json = quirks.format !== "none" && wanted;
  const plain = messages.filter((message) => message.role !== "turn" && message.role !== "tool");
  const current = plain.findLast(({ role }) => role === "user") ?? plain.at(-1);
  const earlier = plain.filter((message) => message !== current);
  // Only a preamble replaces the model's own instructions.
  const opening = earlier.findIndex(({ role }) => role !== "system");
  const preamble = earlier.splice(0, opening < 0 ? earlier.length : opening);
  const body = onlySet({
    model: endpoint.model,
    message: current?.content,
    preamble: preamble.map(({ content }) => content).join("\n\n") || undefined,
    chat_history: earlier.map(({ role, content }) => ({ role: ROLES[role], message: content })),
    response_format: json
      ? onlySet({ type: "json_object", schema: isMap(json) ? json : undefined })
      : undefined,
    temperature: sampling.temperature,
    p: sampling.topP,
    k: sampling.topK,
    max_tokens: sampling.maxTokens,
    frequency_penalty: sampling.frequencyPenalty,
    presence_penalty: sampling.presencePenalty,
    seed: sampling.seed,
    stop_sequences: sampling.stopWords,
  });
  const {
    text,
    finish_reason: reason,
    meta,
  } = parseOutside(Reply, await postJson("/chat", body, endpoint, context), "The reply from cohere");
  if (FAILED.test(reason ?? "")) throw new UnfinishedError(endpoint, { type: reason });
  const tokens = meta?.tokens ?? meta?.billed_units;
  await emit({ type: "text", text });
  await emitEnding(emit, {
    toolCalls: [],
    usage: usageOf(tokens?.input_tokens, tokens?.output_tokens, meta?.cached_tokens),
    finish: reason === "MAX_TOKENS" ? "length" : "stop",
  });
};
