// Ollama's own protocol, and the care of a local server: starting it, and pulling a model that it lacks.
import { setTimeout } from "node:timers/promises";
import { type ChatRequest, type ChatResponse, Ollama } from "ollama/browser";
import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { codeOf, UserError } from "../../platform/errors.ts";
import { findExecutable, runProcess } from "../../platform/processes/child-process.ts";
import { Once, unlessCancelled } from "../../platform/sharing/once.ts";
import type { ModelContext, ModelHost } from "../context.ts";
import {
  argumentsOf,
  asFunctions,
  type Emit,
  type Endpoint,
  emitEnding,
  type Message,
  onlySet,
  type Provider,
  type Question,
  usageOf,
} from "../conversation.ts";
import { Exchange, ProviderError } from "./transport.pack.ts";

const START_MS = 60_000;

export const complete: Provider = (question, endpoint, context, emit) =>
  withOllama(endpoint, context, () =>
    context.withDeadline((signal) => {
      const exchange = new Exchange(endpoint, context, signal, question.streaming);
      const client = clientOf(endpoint, exchange);
      const request = requestOf(question, endpoint);
      return exchange.through(async () =>
        emitParts(
          question.streaming
            ? await client.chat({ ...request, stream: true })
            : [await client.chat({ ...request, stream: false })],
          emit,
        ),
      );
    }),
  );

/**
 * Runs `ask`. If the server is down it is started, if the model is missing it is pulled, and `ask` is tried again.
 * Neither step counts against the timeout.
 */
export async function withOllama<T>(
  endpoint: Endpoint,
  context: ModelContext,
  ask: () => Promise<T>,
): Promise<T> {
  const { host } = context;
  const { baseUrl, model } = endpoint;
  const chores = host.shared("ollama chores", () => new Once<void>());
  const done = new Set<string>();
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      const isDown = codeOf(error) === "ECONNREFUSED";
      const lacksModel =
        error instanceof ProviderError && error.status === 404 && /model/i.test(error.message);
      const key = isDown ? baseUrl : `${baseUrl} ${model}`;
      if (!(isDown || lacksModel) || done.has(key)) throw error;
      done.add(key);
      const chore = chores.run(key, () =>
        (isDown ? startServer(endpoint, context) : pull(endpoint, context)).finally(() => chores.forget(key)),
      );
      await unlessCancelled(chore, context.signal);
    }
  }
}

function clientOf({ baseUrl, apiKey }: Endpoint, exchange: Exchange): Ollama {
  return new Ollama({
    host: baseUrl.replace(/\/(?:api|v1)$/, ""),
    fetch: exchange.fetch,
    headers: apiKey ? { Authorization: `Bearer ${apiKey}` } : undefined,
  });
}

/** Aborts when the agent stops. */
function lifetimeOf(host: ModelHost): AbortSignal {
  return host.shared(
    "lifetime",
    () => new AbortController(),
    (controller) => controller.abort(),
  ).signal;
}

async function startServer(endpoint: Endpoint, context: ModelContext): Promise<void> {
  const { host } = context;
  const { hostname, host: address, origin } = new URL(endpoint.baseUrl);
  const program = /^(?:localhost|127\.|\[::1\])/.test(hostname)
    ? findExecutable("ollama", host.environment)
    : undefined;
  if (!program) {
    throw new UserError(
      `No Ollama is listening at ${origin}, so nothing can run the model "${endpoint.model}"`,
      {
        hint: [
          "Do one of these:",
          "- install Ollama (https://ollama.com), or point OLLAMA_HOST at a server",
          "- name a hosted model, such as model: gpt-4o with OPENAI_API_KEY set",
          "- name a GGUF file, as in model: ./models/small.gguf",
        ].join("\n"),
      },
    );
  }
  host.log.info("Starting ollama serve");
  const signal = lifetimeOf(host);
  const env = { ...host.environment, OLLAMA_HOST: address };
  let hasEnded = false;
  const end = (): boolean => (hasEnded = true);
  runProcess({ program, args: ["serve"], cwd: "/", env, signal, maxOutputBytes: 0, output: "ignore" }).then(
    end,
    end,
  );
  for (const deadline = Date.now() + START_MS; Date.now() < deadline; await setTimeout(100)) {
    // Another instance may have started it first, which is what ends ours.
    const hadEnded = hasEnded;
    if (
      await clientOf(endpoint, new Exchange(endpoint, context, signal, false))
        .list()
        .catch(() => false)
    )
      return;
    if (hadEnded) break;
  }
  throw new UserError(`ollama serve did not come up at ${origin}`, { hint: "Run it yourself to see why." });
}

async function pull(endpoint: Endpoint, context: ModelContext): Promise<void> {
  const { host } = context;
  const { model } = endpoint;
  if (context.isOffline()) {
    throw new UserError(`Ollama lacks the model "${model}", and offline mode is on`, {
      hint: `Run: ollama pull ${model}`,
    });
  }
  host.log.info(`Pulling the model "${model}"`);
  const exchange = new Exchange(endpoint, context, lifetimeOf(host), true);
  await exchange.through(async () => {
    for await (const { status } of await clientOf(endpoint, exchange).pull({ model, stream: true }))
      host.log.debug(`${model}: ${status}`);
  });
}

function requestOf(
  { messages, tools, json, sampling, reasoning }: Question,
  { model }: Endpoint,
): ChatRequest {
  const options = onlySet({
    temperature: sampling.temperature,
    top_p: sampling.topP,
    top_k: sampling.topK,
    num_predict: sampling.maxTokens,
    num_ctx: sampling.contextLength,
    frequency_penalty: sampling.frequencyPenalty,
    presence_penalty: sampling.presencePenalty,
    repeat_penalty: sampling.repetitionPenalty,
    seed: sampling.seed,
    stop: sampling.stopWords,
  });
  // With a format, Ollama calls no tool. The system message still asks for JSON.
  const format = tools.length > 0 ? undefined : isMap(json) ? json : json ? "json" : undefined;
  return {
    model,
    messages: messages.map(toNative),
    tools: asFunctions(tools),
    format,
    think: reasoning === "off" ? false : reasoning,
    options: Object.keys(options).length > 0 ? options : undefined,
  } as ChatRequest;
}

function toNative(message: Message): unknown {
  if (message.role === "turn") {
    const { native, content, toolCalls } = message.turn;
    const calls = toolCalls.map((call) => ({
      id: call.id,
      function: { name: call.name, arguments: argumentsOf(call) },
    }));
    return native ?? { role: "assistant", content, tool_calls: calls };
  }
  if (message.role === "tool")
    return {
      role: "tool",
      content: message.content,
      tool_name: message.call.name,
      tool_call_id: message.call.id || undefined,
    };
  return {
    role: message.role,
    content: message.content,
    images: message.images?.map(({ base64 }) => base64),
  };
}

/** A whole reply is a stream of one part. */
async function emitParts(parts: AsyncIterable<ChatResponse> | ChatResponse[], emit: Emit): Promise<void> {
  const calls: NonNullable<ChatResponse["message"]["tool_calls"]> = [];
  let [content, thinking] = ["", ""];
  let last: Partial<ChatResponse> = {};
  let hasMessage = false;
  for await (const part of parts) {
    const { message } = part;
    last = part;
    if (!message) continue;
    hasMessage = true;
    content += message.content ?? "";
    thinking += message.thinking ?? "";
    calls.push(...(message.tool_calls ?? []));
    await emit({ type: "thinking", text: message.thinking ?? "" });
    await emit({ type: "text", text: message.content ?? "" });
  }
  if (!hasMessage) throw new UserError("ollama gave no answer");
  const { message, ...extra } = last;
  await emitEnding(emit, {
    toolCalls: calls.map((call) => ({
      id: (call as { id?: string }).id ?? "",
      name: call.function?.name ?? "",
      arguments: call.function?.arguments,
    })),
    usage: usageOf(extra.prompt_eval_count, extra.eval_count),
    finish: extra.done_reason === "length" ? "length" : "stop",
    native: onlySet({
      ...message,
      role: "assistant",
      content,
      thinking: thinking || undefined,
      tool_calls: calls,
    }),
    shownCalls: calls.length > 0 ? (calls as unknown as Value) : undefined,
    extra: extra as unknown as ValueMap,
  });
}
