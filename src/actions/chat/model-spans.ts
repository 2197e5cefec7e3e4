// The spans of calls to models, by OpenTelemetry's GenAI conventions.
import { stringifyJson } from "../../language/values/json.ts";
import type { Value } from "../../language/values/values.ts";
import {
  argumentsOf,
  type Conversation,
  type Endpoint,
  type Message,
  type Turn,
} from "../../models/conversation.ts";
import { serverAttributes } from "../../net/http/span-attributes.ts";
import { pack } from "../../platform/bundle/packs.ts";
import type { SpanStart, Tracer } from "../../platform/tracer.ts";

const runSpans = pack("engine/run-spans");

/** The backends for which the conventions have another name than ours. */
const PROVIDER_NAMES: Record<string, string> = {
  azure: "azure.ai.openai",
  bedrock: "aws.bedrock",
  google: "gcp.gemini",
  mistral: "mistral_ai",
  xai: "x_ai",
};

const FINISH_REASONS = { stop: "stop", length: "length", tool_calls: "tool_call", refusal: "content_filter" };

export function modelSpan(
  operation: "chat" | "embeddings",
  { backend, model, baseUrl }: Endpoint,
): SpanStart {
  const url = backend === "local" ? null : URL.parse(baseUrl);
  return {
    name: `${operation} ${model}`,
    kind: url ? "client" : "internal",
    attributes: {
      "gen_ai.operation.name": operation,
      "gen_ai.provider.name": PROVIDER_NAMES[backend] ?? backend,
      "gen_ai.request.model": model,
      ...(url && serverAttributes(url)),
    },
  };
}

export function withChatSpan(
  tracer: Tracer,
  { messages, sampling, json }: Conversation,
  endpoint: Endpoint,
  ask: () => Promise<Turn>,
): Promise<Turn> {
  return tracer.within(modelSpan("chat", endpoint), async (span) => {
    span.set({
      "gen_ai.output.type": json ? "json" : undefined,
      "gen_ai.request.temperature": sampling.temperature,
      "gen_ai.request.top_p": sampling.topP,
      "gen_ai.request.top_k": sampling.topK,
      "gen_ai.request.max_tokens": sampling.maxTokens,
      "gen_ai.request.frequency_penalty": sampling.frequencyPenalty,
      "gen_ai.request.presence_penalty": sampling.presencePenalty,
      "gen_ai.request.seed": sampling.seed,
    });
    span.capture(() => ({ "gen_ai.input.messages": stringifyJson(messages.map(inputMessage)) }));
    const turn = await ask();
    const reason = FINISH_REASONS[turn.finish];
    span.set({ "gen_ai.response.finish_reasons": [reason], ...runSpans().usageAttributes(turn.usage) });
    span.capture(() => ({
      "gen_ai.output.messages": stringifyJson([
        { role: "assistant", parts: partsOf(turn), finish_reason: reason },
      ]),
    }));
    return turn;
  });
}

/** Images are left out. */
function inputMessage(message: Message): Value {
  if (message.role === "turn") return { role: "assistant", parts: partsOf(message.turn) };
  const part: Value =
    message.role === "tool"
      ? { type: "tool_call_response", id: message.call.id, response: message.content }
      : { type: "text", content: message.content };
  return { role: message.role, parts: [part] };
}

function partsOf({ content, toolCalls }: Turn): Value[] {
  return [
    ...(content ? [{ type: "text", content }] : []),
    ...toolCalls.map((call) => ({
      type: "tool_call",
      id: call.id,
      name: call.name,
      arguments: argumentsOf(call),
    })),
  ];
}
