// Anthropic's Messages protocol.

import Anthropic from "@anthropic-ai/sdk";
import { transformJSONSchema } from "@anthropic-ai/sdk/lib/transform-json-schema";
import { tryParseJson } from "../../language/values/json.ts";
import { isMap, type Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { LONGEST_TIMER_MS } from "../../platform/timers.ts";
import {
  argumentsOf,
  type Emit,
  type Endpoint,
  emitEnding,
  isPdf,
  type Message,
  onlySet,
  type Provider,
  type Question,
  tokenCount,
  usageOf,
} from "../conversation.ts";
import { withClient } from "./clients.ts";
import { closedSchema } from "./closed-schema.ts";
import { callOptions, cutShort, Exchange, fetchByExchange, UnfinishedError } from "./transport.pack.ts";

type Block = { type: string } & Record<string, unknown>;

interface Reply {
  content: Block[];
  stop_reason?: string | null;
  usage?: Partial<Anthropic.Usage>;
}

// The version whose shapes this module writes and reads, and which compatible servers speak.
const API_VERSION = "2023-06-01";
const CACHED = { type: "ephemeral" };
/** For the models before Claude 4.6, which take a number of tokens instead of an effort. */
const THINKING_BUDGETS = { low: 2048, medium: 8192, high: 24_576 };
const SMALLEST_BUDGET = 1024;

export const complete: Provider = (question, endpoint, context, emit) =>
  context.withDeadline((signal) => {
    const exchange = new Exchange(endpoint, context, signal, question.streaming);
    const headers = {
      "x-api-key": endpoint.apiKey ?? null,
      Authorization: null,
      "anthropic-version": API_VERSION,
    };
    const body = requestOf(question, endpoint) as Anthropic.MessageCreateParams;
    return exchange.through(async () => {
      const reply: unknown = await withClient(
        context.host,
        `anthropic ${endpoint.baseUrl}`,
        () => createClient(endpoint),
        (client) => client.messages.create(body, { ...callOptions(exchange), headers }),
      );
      if (question.streaming) {
        const events = reply as AsyncIterable<Anthropic.RawMessageStreamEvent>;
        return emitRest(await joinEvents(events, endpoint, emit), endpoint, emit);
      }
      if (!Array.isArray((reply as Reply | null)?.content))
        throw new UserError(`${endpoint.backend} gave no answer`);
      for (const block of (reply as Reply).content) await emitText(block, emit);
      return emitRest(reply as Reply, endpoint, emit);
    });
  });

function createClient({ baseUrl }: Endpoint): Anthropic {
  // The client adds the `/v1` itself. The key goes with each call. Without a timeout, it refuses a large `max_tokens`.
  const options = {
    baseURL: baseUrl.replace(/\/v1$/, ""),
    apiKey: "set-by-each-call",
    fetch: fetchByExchange,
    logLevel: "off",
    timeout: LONGEST_TIMER_MS,
    streamIdleTimeout: null,
  } as const;
  return new Anthropic(options);
}

/** 4.6 for `claude-sonnet-4-6`, and 3.5 for `claude-3-5-haiku-20241022`. Undefined for a name without a version. */
function claudeVersion(model: string): number | undefined {
  const [, major, minor = 0] = /claude-(?:[a-z]+-)?(\d+)(?:[-.](\d)(?!\d))?/.exec(model) ?? [];
  return major === undefined ? undefined : Number(`${major}.${minor}`);
}

/** The protocol demands a limit, and thinking counts against it. Only the tokens that are written are paid for. */
function defaultMaxTokens(version: number | undefined): number {
  if (version === undefined) return 32_000;
  if (version < 3.7) return version < 3.5 ? 4096 : 8192;
  return version < 4.5 ? 32_000 : 64_000;
}

function requestOf(question: Question, { model }: Endpoint): object {
  const { messages, tools, toolChoice, sampling, streaming, promptCaching, quirks } = question;
  const system = messages
    .flatMap((message) => (message.role === "system" ? message.content : []))
    .join("\n\n");
  // Turns alternate, so the results of one round's tools must be one message.
  const turns: { role: string; content: unknown[] }[] = [];
  for (const message of messages.filter(({ role }) => role !== "system")) {
    const role = message.role === "turn" || message.role === "assistant" ? "assistant" : "user";
    const content = blocksOf(message);
    const last = turns.at(-1);
    if (last?.role === role) last.content.push(...content);
    else if (content.length > 0) turns.push({ role, content });
  }
  const maxTokens = sampling.maxTokens ?? quirks.mostTokens ?? defaultMaxTokens(claudeVersion(model));
  const { thinking, effort } = thinkingOf(question, model, maxTokens);
  const format = formatOf(question, model);
  // The request's own mark caches a conversation as it grows. This one lets other prompts share the instructions.
  const instructions = promptCaching ? [{ type: "text", text: system, cache_control: CACHED }] : system;
  return onlySet({
    model,
    max_tokens: maxTokens,
    // There must be a user's turn, even where the prompt has the role system.
    ...(turns.length > 0
      ? { system: system ? instructions : undefined, messages: turns }
      : { messages: [{ role: "user", content: system }] }),
    stream: streaming,
    tools:
      tools.length === 0
        ? undefined
        : tools.map(({ name, description, parameters }) => ({ name, description, input_schema: parameters })),
    tool_choice:
      typeof toolChoice === "object"
        ? { type: "tool", name: toolChoice.name }
        : toolChoice && { type: toolChoice === "required" ? "any" : toolChoice },
    thinking,
    output_config: effort || format ? onlySet({ effort, format }) : undefined,
    cache_control: promptCaching ? CACHED : undefined,
    temperature: sampling.temperature,
    top_p: sampling.topP,
    top_k: sampling.topK,
    stop_sequences: sampling.stopWords,
  });
}

function thinkingOf(
  { reasoning }: Question,
  model: string,
  maxTokens: number,
): { thinking?: Anthropic.ThinkingConfigParam; effort?: string } {
  if (!reasoning) return {};
  // Sonnet 5.5 refuses "disabled", and has this in its place.
  if (reasoning === "off")
    return { thinking: { type: /sonnet-5-5/.test(model) ? "between_tools" : "disabled" } };
  if ((claudeVersion(model) ?? 5) >= 4.6) return { thinking: { type: "adaptive" }, effort: reasoning };
  if (maxTokens <= SMALLEST_BUDGET) {
    throw new UserError(`The model "${model}" needs a maxTokens above ${SMALLEST_BUDGET} to reason`, {
      hint: "Raise maxTokens, or set reasoning: off.",
    });
  }
  // A quarter of the limit is kept for the answer.
  const budget = Math.min(THINKING_BUDGETS[reasoning], Math.floor(maxTokens * 0.75));
  return { thinking: { type: "enabled", budget_tokens: Math.max(budget, SMALLEST_BUDGET) } };
}

/** Claude enforces a schema from 4.5 on. Other models, and other schemas, are left to the system message. */
function formatOf({ json, quirks }: Question, model: string): object | undefined {
  if (!isMap(json) || quirks.format || !/claude/.test(model) || (claudeVersion(model) ?? 5) < 4.5)
    return undefined;
  const closed = closedSchema(json, { allRequired: false });
  // The client's helper moves the keywords that Anthropic refuses, such as `minimum`, into the description.
  return closed && { type: "json_schema", schema: transformJSONSchema(closed) };
}

// An empty text block is refused, so none is sent.
function blocksOf(message: Message): unknown[] {
  if (message.role === "turn") {
    const { native, content, toolCalls } = message.turn;
    const uses = toolCalls.map((call) => ({
      type: "tool_use",
      id: call.id,
      name: call.name,
      input: argumentsOf(call),
    }));
    const blocks: Block[] = (native as Block[] | undefined) ?? [{ type: "text", text: content }, ...uses];
    return blocks.filter((block) => block.type !== "text" || block.text);
  }
  if (message.role === "tool") {
    const { call, content, isError } = message;
    return [
      onlySet({
        type: "tool_result",
        tool_use_id: call.id,
        content: content || undefined,
        is_error: isError || undefined,
      }),
    ];
  }
  const files = (message.images ?? []).map((file) => ({
    ...(isPdf(file) ? onlySet({ type: "document", title: file.name }) : { type: "image" }),
    source: { type: "base64", media_type: file.type, data: file.base64 },
  }));
  return message.content === "" ? files : [...files, { type: "text", text: message.content }];
}

/** `piece` is a block, or a stream's addition to one. */
async function emitText(piece: object, emit: Emit): Promise<void> {
  const { text, thinking } = piece as Block;
  if (typeof thinking === "string") await emit({ type: "thinking", text: thinking });
  if (typeof text === "string") await emit({ type: "text", text });
}

/** Emits all of a whole reply but its text. */
async function emitRest(
  { content, stop_reason: reason, usage }: Reply,
  endpoint: Endpoint,
  emit: Emit,
): Promise<void> {
  if (reason === "model_context_window_exceeded" || reason === "pause_turn")
    throw new UnfinishedError(endpoint, { type: reason });
  const toolCalls = content
    .filter(({ type }) => type === "tool_use")
    .map(({ id, name, input }) => ({ id: String(id), name: String(name), arguments: input }));
  const shown = toolCalls.map(({ id, ...called }) => ({ id, type: "function", function: called }));
  // Anthropic's `input_tokens` leaves out what was read from the cache or written to it.
  const cached = tokenCount(usage?.cache_read_input_tokens);
  const input = tokenCount(usage?.input_tokens) + tokenCount(usage?.cache_creation_input_tokens) + cached;
  await emitEnding(emit, {
    toolCalls,
    usage: usageOf(input, usage?.output_tokens, cached),
    finish: reason === "max_tokens" ? "length" : reason === "refusal" ? "refusal" : "stop",
    // Input that is malformed is text here, which the protocol would not take back.
    native: content.map((block) => (typeof block.input === "string" ? { ...block, input: {} } : block)),
    shownCalls: shown.length > 0 ? (shown as Value) : undefined,
  });
}

/** Emits a stream's text as it comes, and gives the reply that its events add up to. */
async function joinEvents(
  events: AsyncIterable<Anthropic.RawMessageStreamEvent>,
  endpoint: Endpoint,
  emit: Emit,
): Promise<Reply> {
  let stop_reason: string | null = null;
  let usage: Reply["usage"] = {};
  const blocks = new Map<number, Block>();
  for await (const event of events) {
    if (event.type === "message_stop") {
      const content = [...blocks.values()].map(({ partial_json: json, ...block }) =>
        json ? { ...block, input: tryParseJson(String(json)) ?? json } : block,
      );
      return { content, stop_reason, usage };
    }
    if (event.type === "message_start") usage = event.message.usage;
    if (event.type === "message_delta") {
      stop_reason = event.delta.stop_reason;
      // These figures are totals so far, and null for one that has not changed.
      const counted = Object.entries(event.usage ?? {}).filter(([, figure]) => figure !== null);
      usage = { ...usage, ...Object.fromEntries(counted) };
    }
    if (event.type === "content_block_start") {
      blocks.set(event.index, { ...event.content_block });
      await emitText(event.content_block, emit);
    }
    const block = event.type === "content_block_delta" && blocks.get(event.index);
    if (!block) continue;
    for (const [key, part] of Object.entries(event.delta))
      if (key !== "type" && typeof part === "string") block[key] = (block[key] ?? "") + part;
    await emitText(event.delta, emit);
  }
  throw cutShort(endpoint);
}
