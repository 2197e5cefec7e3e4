// Anthropic's Messages protocol.
import Anthropic from "@anthropic-ai/sdk";
import { tryParseJson } from "../../../language/values/json.ts";
import type { Value } from "../../../language/values/values.ts";
import {
  type Conversation,
  type Endpoint,
  type Message,
  onlySet,
  type WholeProvider,
  type WholeTurn,
} from "../conversation.ts";
import { withClient } from "./clients.ts";
import { callOptions, cutShort, Exchange, fetchByExchange } from "./transport.pack.ts";

type Block = { type: string } & Record<string, unknown>;

// The version whose shapes this module writes and reads, and which compatible servers speak.
const API_VERSION = "2023-06-01";
const DEFAULT_MAX_TOKENS = 4096;

export const complete: WholeProvider = (conversation, endpoint, context) =>
  context.withDeadline((signal) => {
    const { host } = context;
    const exchange = new Exchange(endpoint, host, signal, conversation.streaming);
    const headers = {
      "x-api-key": endpoint.apiKey ?? null,
      Authorization: null,
      "anthropic-version": API_VERSION,
    };
    const body = requestOf(conversation, endpoint) as Anthropic.MessageCreateParams;
    return exchange.through(async () => {
      const reply = await withClient(
        host,
        `anthropic ${endpoint.baseUrl}`,
        () => createClient(endpoint),
        (client) => client.messages.create(body, { ...callOptions(exchange), headers }),
      );
      const { content, stop_reason } = reply as Anthropic.Message;
      if (!conversation.streaming) return toTurn(content as unknown as Block[], stop_reason);
      return toTurn(...(await joinEvents(reply as AsyncIterable<Anthropic.RawMessageStreamEvent>, endpoint)));
    });
  });

function createClient({ baseUrl }: Endpoint): Anthropic {
  // The client adds the `/v1` itself. The key goes with each call.
  const options = {
    baseURL: baseUrl.replace(/\/v1$/, ""),
    apiKey: "set-by-each-call",
    fetch: fetchByExchange,
    logLevel: "off",
    streamIdleTimeout: null,
  } as const;
  return new Anthropic(options);
}

function requestOf({ messages, tools, sampling, streaming }: Conversation, { model }: Endpoint): object {
  const system = messages.flatMap((message) => (message.role === "system" ? message.content : []));
  // Turns alternate, so the results of one round's tools must be one message.
  const turns: { role: string; content: unknown[] }[] = [];
  for (const message of messages.filter(({ role }) => role !== "system")) {
    const role = message.role === "turn" || message.role === "assistant" ? "assistant" : "user";
    const last = turns.at(-1);
    if (last?.role === role) last.content.push(...blocksOf(message));
    else turns.push({ role, content: blocksOf(message) });
  }
  return onlySet({
    model,
    max_tokens: sampling.maxTokens ?? DEFAULT_MAX_TOKENS,
    // There must be a user's turn, even where the prompt has the role system.
    ...(turns.length > 0
      ? { system: system.join("\n\n") || undefined, messages: turns }
      : { messages: [{ role: "user", content: system.join("\n\n") }] }),
    stream: streaming,
    tools:
      tools.length === 0
        ? undefined
        : tools.map(({ name, description, parameters }) => ({ name, description, input_schema: parameters })),
    temperature: sampling.temperature,
    top_p: sampling.topP,
    top_k: sampling.topK,
    stop_sequences: sampling.stopWords,
  });
}

// An empty text block is refused, so none is sent.
function blocksOf(message: Message): unknown[] {
  if (message.role === "turn")
    return (message.turn.native as Block[]).filter((block) => block.type !== "text" || block.text);
  if (message.role === "tool") {
    return [
      onlySet({
        type: "tool_result",
        tool_use_id: message.call.id,
        content: message.content || undefined,
        is_error: message.isError || undefined,
      }),
    ];
  }
  const images = (message.images ?? []).map(({ type, base64 }) => ({
    type: "image",
    source: { type: "base64", media_type: type, data: base64 },
  }));
  return message.content === "" ? images : [...images, { type: "text", text: message.content }];
}

function toTurn(blocks: Block[], stopReason: string | null): WholeTurn {
  const uses = blocks.filter(({ type }) => type === "tool_use");
  const toolCalls = uses.map(({ id, name, input }) => ({
    id: String(id),
    name: String(name),
    arguments: input,
  }));
  const shown = toolCalls.map(({ id, name, arguments: input }) => ({
    id,
    type: "function",
    function: { name, arguments: input },
  }));
  return {
    content: blocks.map((block) => (block.type === "text" ? block.text : "")).join(""),
    toolCalls,
    stopReason,
    // Input that was cut short is text here, which the protocol would not take back.
    native: blocks.map((block) => (typeof block.input === "string" ? { ...block, input: {} } : block)),
    shownCalls: shown.length > 0 ? (shown as Value) : undefined,
  };
}

async function joinEvents(
  events: AsyncIterable<Anthropic.RawMessageStreamEvent>,
  endpoint: Endpoint,
): Promise<[Block[], stopReason: string | null]> {
  let stopReason: string | null = null;
  const blocks = new Map<number, Block>();
  for await (const event of events) {
    if (event.type === "message_stop") {
      const joined = [...blocks.values()].map(({ partial_json: json, ...block }) =>
        json ? { ...block, input: tryParseJson(String(json)) ?? json } : block,
      );
      return [joined, stopReason];
    }
    if (event.type === "message_delta") stopReason = event.delta.stop_reason;
    if (event.type === "content_block_start") blocks.set(event.index, { ...event.content_block });
    const block = event.type === "content_block_delta" && blocks.get(event.index);
    if (!block) continue;
    for (const [key, part] of Object.entries(event.delta))
      if (key !== "type" && typeof part === "string") block[key] = (block[key] ?? "") + part;
  }
  throw cutShort(endpoint);
}
