// Cohere's v1 chat protocol, for text only.
import { isMap } from "../../../language/values/values.ts";
import { parseOutside, z } from "../../../platform/content/outside-values.pack.ts";
import { UserError } from "../../../platform/errors.ts";
import { onlySet, type WholeProvider } from "../conversation.ts";
import { postJson } from "./transport.pack.ts";

const Reply = z.object({ text: z.string(), finish_reason: z.nullish(z.string()) });
/** These come with the status 200, and whatever text there was by then. */
const FAILED = /^(?:ERROR|TIMEOUT)/;
const ROLES: Record<string, string> = { system: "SYSTEM", user: "USER", assistant: "CHATBOT" };

export const complete: WholeProvider = async ({ messages, tools, json, sampling }, endpoint, context) => {
  const plain = messages.filter((message) => message.role !== "turn" && message.role !== "tool");
  if (tools.length > 0 || plain.some(({ images }) => images?.length)) {
    throw new UserError("Tools and images are not supported with the backend cohere", {
      hint: "Use backend: openai with baseUrl: https://api.cohere.ai/compatibility/v1 and your key as apiKey.",
    });
  }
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
  const { text, finish_reason: reason } = parseOutside(
    Reply,
    await postJson("/chat", body, endpoint, context),
    "The reply from cohere",
  );
  if (FAILED.test(reason ?? "")) throw new UserError(`cohere did not finish its answer (${reason})`);
  return { content: text, toolCalls: [], stopReason: reason?.toLowerCase(), native: undefined };
};
