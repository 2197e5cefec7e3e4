// OpenAI's Chat Completions protocol, which most providers speak.

import OpenAI from "openai";
import type { ActionContext } from "../../../engine/action.ts";
import { isMap, type Value } from "../../../language/values/values.ts";
import { UserError } from "../../../platform/errors.ts";
import { ReplyCache } from "../../../platform/sharing/reply-cache.ts";
import {
  asFunctions,
  type Conversation,
  type Endpoint,
  type Message,
  onlySet,
  type WholeProvider,
  type WholeTurn,
} from "../conversation.ts";
import { withClient } from "./clients.ts";
import { callOptions, cutShort, Exchange, fetchByExchange, ProviderError } from "./transport.pack.ts";

interface NativeCall {
  id?: string;
  index?: number;
  function?: { name?: string; arguments?: unknown };
}

interface NativeMessage {
  content?: string | { text?: string }[] | null;
  refusal?: string | null;
  tool_calls?: NativeCall[] | null;
}

interface Reply {
  error?: { message?: string };
  choices?: { message?: NativeMessage; delta?: NativeMessage; finish_reason?: string | null }[];
}

/** The backends that refuse keys that OpenAI itself lacks. */
const STRICT = /^(?:openai|google|groq|mistral|xai|deepseek)$/;

/** Some servers, such as llama-cpp-python's, know a schema only as part of `json_object`. */
export const complete: WholeProvider = async (conversation, endpoint, context) => {
  if (!isMap(conversation.json) || endpoint.isHosted) return ask(conversation, endpoint, context);
  const older = context.host.shared("servers without json_schema", () => new ReplyCache<true>());
  if (!older.get(endpoint.baseUrl, Date.now())) {
    try {
      return await ask(conversation, endpoint, context);
    } catch (error) {
      if (!(error instanceof ProviderError) || !/json_schema|response_format/.test(error.message))
        throw error;
    }
  }
  const turn = await ask(conversation, endpoint, context, {
    response_format: { type: "json_object", schema: conversation.json },
  });
  older.set(endpoint.baseUrl, true, endpoint.baseUrl.length, Number.POSITIVE_INFINITY);
  return turn;
};

const ask = (
  conversation: Conversation,
  endpoint: Endpoint,
  context: ActionContext,
  overrides?: object,
): Promise<WholeTurn> =>
  context.withDeadline((signal) => {
    const { host } = context;
    const exchange = new Exchange(endpoint, host, signal, conversation.streaming);
    const headers = { Authorization: endpoint.apiKey ? `Bearer ${endpoint.apiKey}` : null };
    const body = {
      ...requestOf(conversation, endpoint),
      ...overrides,
    } as unknown as OpenAI.ChatCompletionCreateParams;
    return exchange.through(async () => {
      const reply = await withClient(
        host,
        `openai ${endpoint.baseUrl}`,
        () => createClient(endpoint),
        (client) => client.chat.completions.create(body, { ...callOptions(exchange), headers }),
      );
      if (conversation.streaming)
        return toTurn(...(await joinChunks(reply as AsyncIterable<Reply>, exchange, endpoint)));
      const { choices, error } = reply as Reply;
      const message = choices?.[0]?.message;
      if (!message)
        throw new UserError(
          `${endpoint.backend} gave no answer${error?.message ? `: ${error.message}` : ""}`,
        );
      return toTurn(message, choices?.[0]?.finish_reason);
    });
  });

function createClient({ baseUrl: baseURL }: Endpoint): OpenAI {
  // The key goes with each call. The nulls keep the client from sending OpenAI's variables to another provider.
  const options = {
    baseURL,
    apiKey: "set-by-each-call",
    organization: null,
    project: null,
    fetch: fetchByExchange,
    logLevel: "off",
  } as const;
  return new OpenAI(options);
}

function requestOf(
  { messages, tools, json, sampling, streaming }: Conversation,
  { model, backend, isHosted }: Endpoint,
): object {
  const {
    temperature,
    topP,
    topK,
    maxTokens,
    frequencyPenalty,
    presencePenalty,
    repetitionPenalty,
    seed,
    stopWords,
  } = sampling;
  // OpenAI's reasoning models refuse `max_tokens`, and other servers do not know its successor.
  const lengthKey =
    backend === "openai" && /^(?:o\d|gpt-[5-9])/.test(model) ? "max_completion_tokens" : "max_tokens";
  const takesExtras = !(isHosted && STRICT.test(backend));
  return onlySet({
    model,
    messages: messages.map(toNative),
    stream: streaming,
    tools: asFunctions(tools),
    response_format: formatOf(json, tools.length > 0, backend),
    // From GPT-5.6 on, this protocol takes tools only without reasoning.
    reasoning_effort:
      backend === "openai" && tools.length > 0 && /^gpt-(?:5\.[6-9]|[6-9])/.test(model) ? "none" : undefined,
    temperature,
    top_p: topP,
    [lengthKey]: maxTokens,
    frequency_penalty: frequencyPenalty,
    presence_penalty: presencePenalty,
    [backend === "mistral" ? "random_seed" : "seed"]: seed,
    stop: stopWords,
    ...(takesExtras && { top_k: topK, repetition_penalty: repetitionPenalty }),
  });
}

/** Where a provider refuses a format, the system message alone asks for JSON. */
function formatOf(json: Conversation["json"], hasTools: boolean, backend: string): object | undefined {
  if (!json || (hasTools && (backend === "google" || backend === "groq"))) return undefined;
  if (isMap(json) && backend !== "deepseek")
    return { type: "json_schema", json_schema: { name: "answer", schema: json } };
  return backend === "perplexity" ? undefined : { type: "json_object" };
}

function toNative(message: Message): unknown {
  if (message.role === "turn") return message.turn.native;
  if (message.role === "tool")
    return { role: "tool", tool_call_id: message.call.id, content: message.content };
  const { role, content, name, images = [] } = message;
  const parts = images.map(({ type, base64 }) => ({
    type: "image_url",
    image_url: { url: `data:${type};base64,${base64}` },
  }));
  return onlySet({
    role,
    name: name || undefined,
    content: parts.length === 0 ? content : [{ type: "text", text: content }, ...parts],
  });
}

function textOf(content: NativeMessage["content"]): string {
  return Array.isArray(content) ? content.map(({ text = "" }) => text).join("") : (content ?? "");
}

function toTurn(message: NativeMessage, stopReason?: string | null): WholeTurn {
  // A result must name its call, so a call that came without an id gets one.
  const calls = (message.tool_calls ?? []).map((call, index) => ({
    ...call,
    id: call.id || `call_${index}`,
  }));
  return {
    content: textOf(message.content) || (message.refusal ?? ""),
    toolCalls: calls.map(({ id, function: called }) => ({
      id,
      name: called?.name ?? "",
      arguments: called?.arguments,
    })),
    stopReason,
    native: { ...message, role: "assistant", tool_calls: calls },
    shownCalls: calls.length > 0 ? (calls as Value) : undefined,
  };
}

async function joinChunks(
  chunks: AsyncIterable<Reply>,
  exchange: Exchange,
  endpoint: Endpoint,
): Promise<[NativeMessage, stopReason: string | null | undefined]> {
  const message: Record<string, unknown> = {};
  const calls: NativeCall[] = [];
  const byIndex = new Map<number | undefined, NativeCall>();
  let stopReason: string | null | undefined;
  for await (const { choices } of chunks) {
    const { delta: { tool_calls, content, ...rest } = {}, finish_reason } = choices?.[0] ?? {};
    stopReason ||= finish_reason;
    for (const [key, value] of Object.entries({ ...rest, content: textOf(content) })) {
      if (value !== null)
        message[key] = typeof value === "string" && key !== "role" ? (message[key] ?? "") + value : value;
    }
    for (const { index, function: part, ...fields } of tool_calls ?? []) {
      // Some providers give every call the same index, or none, and tell them apart by their ids.
      let call = byIndex.get(index);
      if (!call || (fields.id && call.id && fields.id !== call.id)) {
        call = { function: { name: "", arguments: "" } };
        calls.push(call);
        byIndex.set(index, call);
      }
      const { name, arguments: earlier } = call.function ?? {};
      const more = part?.arguments ?? "";
      const joined = {
        ...call.function,
        ...part,
        name: name || part?.name,
        arguments: typeof more === "string" ? earlier + more : more,
      };
      Object.assign(call, Object.fromEntries(Object.entries(fields).filter(([, value]) => value)), {
        function: joined,
      });
    }
  }
  if (!stopReason && !exchange.tail.includes("[DONE]")) throw cutShort(endpoint);
  return [{ ...message, tool_calls: calls }, stopReason];
}
