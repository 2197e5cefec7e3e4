// OpenAI's Chat Completions protocol, which most providers speak.
import type OpenAI from "openai";
import type { Value } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { ReplyCache } from "../../platform/sharing/reply-cache.ts";
import { gptVersion, openAiName } from "../backends.ts";
import {
  asFunctionCall,
  asFunctions,
  dataUrlOf,
  type Emit,
  type Endpoint,
  emitEnding,
  type Finish,
  type Image,
  isPdf,
  type Message,
  onlySet,
  type Provider,
  type Question,
  tokenCount,
  usageOf,
} from "../conversation.ts";
import { cacheKeyOf, callOpenAi, effortOf, namedSchema } from "./openai-client.ts";
import { OpenAiStream } from "./openai-stream.ts";
import { cutShort, type Fault, UnfinishedError } from "./transport.pack.ts";

interface NativeCall {
  id?: string;
  index?: number;
  function?: { name?: string; arguments?: unknown };
}

interface NativeMessage {
  content?: string | { text?: string }[] | null;
  refusal?: string | null;
  /** Providers have two names for thinking. */
  reasoning?: unknown;
  reasoning_content?: unknown;
  tool_calls?: NativeCall[] | null;
}

interface Counts {
  prompt_tokens?: number;
  completion_tokens?: number;
  total_tokens?: number;
  prompt_tokens_details?: { cached_tokens?: number } | null;
  /** DeepSeek's name for the cached tokens. */
  prompt_cache_hit_tokens?: number;
}

/** A whole reply, or one chunk of a stream. */
interface Reply {
  error?: Fault;
  choices?: {
    message?: NativeMessage;
    delta?: NativeMessage;
    finish_reason?: string | null;
    error?: Fault;
  }[];
  usage?: Counts | null;
}

const FAILED = /error|model_length|context|insufficient_system_resource|malformed|abort/i;

export const chatCompletions: Provider = (question, given, context, emit) => {
  const endpoint =
    given.backend === "cohere"
      ? { ...given, baseUrl: given.baseUrl.replace(/(?:\/compatibility)?\/v1$/, "/compatibility/v1") }
      : given;
  // Some servers count a stream's tokens only when asked, and some refuse to be asked. A workflow that merely sets
  // `streaming` must work with both, so an unknown server is asked once it has shown that it needs to be.
  const silent = context.host.shared("servers that count only when asked", () => new ReplyCache<true>());
  const { baseUrl, isHosted, backend } = endpoint;
  const asksForUsage =
    question.streaming &&
    !question.quirks.lacksStreamUsage &&
    backend !== "mistral" &&
    (isHosted || question.isLive || silent.get(baseUrl, Date.now()));
  const body = {
    ...requestOf(question, endpoint),
    ...(asksForUsage && { stream_options: { include_usage: true } }),
  };

  return callOpenAi(endpoint, context, question.streaming, async (client, options, exchange) => {
    const call = client.chat.completions.create(body as OpenAI.ChatCompletionCreateParams, options);
    if (!question.streaming) {
      const reply = await call;
      const message = (reply as Reply | null)?.choices?.[0]?.message;
      if (message) await emitText(message, emit);
      return emitRest((reply as Reply | null) ?? {}, endpoint, emit);
    }
    const stream = new OpenAiStream<Reply>(await exchange.bodyOf(call.asResponse()), endpoint);
    const joined = await joinChunks(stream, emit);
    if (!joined.choices?.[0]?.finish_reason && !stream.isDone) throw cutShort(endpoint);
    if (!joined.usage) silent.set(baseUrl, true, baseUrl.length, Number.POSITIVE_INFINITY);
    return emitRest(joined, endpoint, emit);
  });
};

function requestOf(question: Question, endpoint: Endpoint): object {
  const { messages, tools, toolChoice, sampling, streaming, quirks } = question;
  const { model, backend } = endpoint;
  // OpenAI's reasoning models refuse `max_tokens`, and other servers do not know its successor.
  const isReasoningModel =
    /^(?:openai|azure|bedrock)$/.test(backend) && (/^o\d/.test(openAiName(model)) || gptVersion(model) >= 5);
  const lengthKey =
    isReasoningModel === Boolean(quirks.hasOtherLengthKey) ? "max_tokens" : "max_completion_tokens";
  return onlySet({
    model,
    messages: messages.map((message) => toNative(message, backend)),
    stream: streaming,
    tools: asFunctions(tools),
    tool_choice: typeof toolChoice === "object" ? { type: "function", function: toolChoice } : toolChoice,
    response_format: formatOf(question, endpoint),
    ...reasoningOf(question, endpoint),
    prompt_cache_key: cacheKeyOf(question, endpoint),
    cache_control: question.promptCaching && backend === "openrouter" ? { type: "ephemeral" } : undefined,
    temperature: sampling.temperature,
    top_p: sampling.topP,
    [lengthKey]: sampling.maxTokens,
    frequency_penalty: sampling.frequencyPenalty,
    presence_penalty: sampling.presencePenalty,
    [backend === "mistral" ? "random_seed" : "seed"]: sampling.seed,
    stop: sampling.stopWords,
    top_k: sampling.topK,
    repetition_penalty: sampling.repetitionPenalty,
  });
}

function reasoningOf(question: Question, { backend, model }: Endpoint): object {
  const effort = effortOf(question);
  // From GPT-5.6 on, this protocol takes tools only without reasoning.
  if (!effort)
    return backend === "openai" && question.tools.length > 0 && gptVersion(model) >= 5.6
      ? { reasoning_effort: "none" }
      : {};
  if (backend === "openrouter") return { reasoning: { effort } };
  if (backend !== "deepseek") return { reasoning_effort: effort };
  return effort === "none"
    ? { thinking: { type: "disabled" } }
    : { thinking: { type: "enabled" }, reasoning_effort: effort };
}

/** Where a provider refuses a format, the system message alone asks for JSON. */
function formatOf(question: Question, { backend, isHosted }: Endpoint): object | undefined {
  const { json, tools, quirks } = question;
  const excludesTools = backend === "google" || backend === "groq";
  if (!json || quirks.format === "none" || (tools.length > 0 && excludesTools)) return undefined;
  const schema = backend !== "deepseek" && namedSchema(question);
  if (schema) return { type: "json_schema", json_schema: schema };
  // Some servers, such as llama-cpp-python's, know a schema only as part of `json_object`.
  if (quirks.format === "object" && !isHosted) return { type: "json_object", schema: json };
  return backend === "perplexity" ? undefined : { type: "json_object" };
}

function toNative(message: Message, backend: string): unknown {
  if (message.role === "turn") {
    const { native, content, toolCalls } = message.turn;
    if (native) return native;
    return toolCalls.length === 0
      ? { role: "assistant", content }
      : { role: "assistant", content: content || null, tool_calls: toolCalls.map(asFunctionCall) };
  }
  if (message.role === "tool")
    return { role: "tool", tool_call_id: message.call.id, content: message.content };
  const { role, content, name, images = [] } = message;
  const parts = images.map((file) => partOf(file, backend));
  return onlySet({
    role,
    name: name || undefined,
    content: parts.length === 0 ? content : [{ type: "text", text: content }, ...parts],
  });
}

function partOf(file: Image, backend: string): object {
  const url = dataUrlOf(file);
  if (!isPdf(file) || backend === "google") return { type: "image_url", image_url: { url } };
  if (backend === "mistral") return { type: "document_url", document_url: url };
  return { type: "file", file: { filename: file.name ?? "document.pdf", file_data: url } };
}

function textOf(content: NativeMessage["content"]): string {
  return Array.isArray(content) ? content.map(({ text = "" }) => text).join("") : (content ?? "");
}

async function emitText({ content, reasoning, reasoning_content }: NativeMessage, emit: Emit): Promise<void> {
  const thinking = reasoning_content ?? reasoning;
  if (typeof thinking === "string") await emit({ type: "thinking", text: thinking });
  await emit({ type: "text", text: textOf(content) });
}

/** Emits all of a whole reply but its text. */
async function emitRest({ choices, error, usage }: Reply, endpoint: Endpoint, emit: Emit): Promise<void> {
  const { message, finish_reason: reason, error: fault } = choices?.[0] ?? {};
  if (fault || FAILED.test(reason ?? ""))
    throw new UnfinishedError(endpoint, { type: reason, ...(fault ?? error) });
  if (!message)
    throw new UserError(`${endpoint.backend} gave no answer${error?.message ? `: ${error.message}` : ""}`);
  const { tool_calls: given, ...rest } = message;
  if (message.refusal && textOf(message.content) === "") await emit({ type: "text", text: message.refusal });
  // A result must name its call, so a call that came without an id gets one.
  const calls = (given ?? []).map((call, index) => ({ ...call, id: call.id || `call_${index}` }));
  const input = tokenCount(usage?.prompt_tokens);
  // Google and xAI count thinking only in the total.
  const output = Math.max(
    tokenCount(usage?.completion_tokens),
    input && tokenCount(usage?.total_tokens) - input,
  );
  await emitEnding(emit, {
    toolCalls: calls.map(({ id, function: called }) => ({
      id,
      name: called?.name ?? "",
      arguments: called?.arguments,
    })),
    usage: usageOf(
      input,
      output,
      usage?.prompt_tokens_details?.cached_tokens ?? usage?.prompt_cache_hit_tokens,
    ),
    finish: message.refusal ? "refusal" : finishOf(reason ?? ""),
    // OpenAI refuses an empty list of calls, and only a turn with calls holds anything that must go back.
    native: calls.length > 0 ? { ...rest, role: "assistant", tool_calls: calls } : undefined,
    shownCalls: calls.length > 0 ? (calls as Value) : undefined,
  });
}

function finishOf(reason: string): Finish {
  if (/^(?:length|max_tokens)$/i.test(reason)) return "length";
  return /^(?:content_filter|refusal|sensitive|safety|recitation)/i.test(reason) ? "refusal" : "stop";
}

/** Emits a stream's text as it comes, and gives the reply that its chunks add up to. */
async function joinChunks(chunks: AsyncIterable<Reply>, emit: Emit): Promise<Reply> {
  const message: Record<string, unknown> = {};
  const calls: NativeCall[] = [];
  const byIndex = new Map<number | undefined, NativeCall>();
  let content = "";
  let reason: string | null | undefined;
  let error: Fault | undefined;
  let usage: Reply["usage"];
  for await (const chunk of chunks) {
    const choice = chunk.choices?.[0];
    const delta = choice?.delta ?? {};
    reason ||= choice?.finish_reason;
    error ??= choice?.error;
    usage = chunk.usage ?? usage;
    content += textOf(delta.content);
    for (const key in delta) {
      if (key === "content" || key === "tool_calls") continue;
      const value = delta[key as keyof NativeMessage];
      const earlier = message[key];
      // OpenRouter's signed thinking comes as a list in pieces.
      if (Array.isArray(value) && Array.isArray(earlier)) earlier.push(...value);
      else if (value !== null)
        message[key] = typeof value === "string" && key !== "role" ? (earlier ?? "") + value : value;
    }
    for (const { index, function: part, ...fields } of delta.tool_calls ?? []) {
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
    await emitText(delta, emit);
  }
  return {
    choices: [{ message: { ...message, content, tool_calls: calls }, finish_reason: reason, error }],
    usage,
  };
}
