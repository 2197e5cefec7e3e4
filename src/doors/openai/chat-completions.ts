// `POST /v1/chat/completions`.
import type { TokenUsage } from "../../language/scope.ts";
import { isArray, isMap } from "../../language/values/values.ts";
import { eventOf } from "../http/event-stream.ts";
import { BadRequest, errorForm } from "./errors.ts";
import { newId, nowInSeconds, type Protocol } from "./protocol.ts";
import { NO_CLIENT_TOOLS, questionOf, readMessage, refuseKeys } from "./request.ts";

export const chatCompletions: Protocol = (body, model) => {
  refuseKeys(body, { tools: NO_CLIENT_TOOLS, functions: NO_CLIENT_TOOLS });
  const { messages, n, stream_options: options } = body;
  if ((n ?? 1) !== 1) throw new BadRequest("n", '"n" must be 1: a run gives one answer');
  if (!isArray(messages)) throw new BadRequest("messages", '"messages" must be a list of messages');
  const said = messages.map((message, index) => readMessage(message, `messages[${index}]`));

  const about = { id: newId("chatcmpl-"), created: nowInSeconds(), model };
  const chunk = (members: object): string =>
    eventOf(undefined, JSON.stringify({ ...about, object: "chat.completion.chunk", ...members }));
  const change = (delta: object, finish: string | null = null): string =>
    chunk({ choices: [{ index: 0, delta, logprobs: null, finish_reason: finish }] });
  // That chunk has no choices, which would break a client that did not ask for it.
  const wantsUsage = isMap(options) && options.include_usage === true;

  return {
    question: questionOf(said, "messages"),
    whole: (content, usage, isCutOff) => ({
      ...about,
      object: "chat.completion",
      choices: [
        {
          index: 0,
          message: { role: "assistant", content, refusal: null },
          logprobs: null,
          finish_reason: isCutOff ? "length" : "stop",
        },
      ],
      usage: usageOf(usage),
    }),
    opening: () => change({ role: "assistant", content: "" }),
    delta: (content) => change({ content }),
    closing: (_text, usage, isCutOff) =>
      change({}, isCutOff ? "length" : "stop") +
      (wantsUsage ? chunk({ choices: [], usage: usageOf(usage) }) : "") +
      eventOf(undefined, "[DONE]"),
    failure: (status, error) => eventOf(undefined, errorForm({ ...error, status })),
  };
};

function usageOf({ inputTokens, outputTokens, cachedTokens }: TokenUsage): object {
  return {
    prompt_tokens: inputTokens,
    completion_tokens: outputTokens,
    total_tokens: inputTokens + outputTokens,
    prompt_tokens_details: { cached_tokens: cachedTokens },
  };
}
