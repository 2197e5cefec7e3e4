// OpenAI's Responses protocol, which Azure, Bedrock and Perplexity's Agent API also speak. Nothing is stored at the
// provider: each request holds the whole conversation, with the model's reasoning in encrypted form.
import type OpenAI from "openai";
import { UserError } from "../../platform/errors.ts";
import { gptVersion } from "../backends.ts";
import {
  asFunctionCall,
  dataUrlOf,
  type Emit,
  type Endpoint,
  emitEnding,
  isPdf,
  type Message,
  onlySet,
  type Provider,
  type Question,
  usageOf,
} from "../conversation.ts";
import { cacheKeyOf, callOpenAi, effortOf, namedSchema } from "./openai-client.ts";
import { OpenAiStream } from "./openai-stream.ts";
import { cutShort, UnfinishedError } from "./transport.pack.ts";

type Reply = OpenAI.Responses.Response;
type Item = OpenAI.Responses.ResponseOutputItem;

/** Perplexity's presets, which search the web, stand in for its retired Sonar models. */
const SONAR_PRESETS = new Map([
  ["sonar", "fast"],
  ["sonar-pro", "low"],
  ["sonar-reasoning", "medium"],
  ["sonar-reasoning-pro", "medium"],
  ["sonar-deep-research", "high"],
]);

export const responses: Provider = (question, given, context, emit) => {
  const endpoint = whereResponsesAre(given);
  const body = requestOf(question, endpoint) as OpenAI.Responses.ResponseCreateParams;
  return callOpenAi(endpoint, context, question.streaming, async (client, options, exchange) => {
    const call = client.responses.create(body, options);
    if (!question.streaming) return emitRest((await call) as Reply, "", endpoint, emit);
    const stream = new OpenAiStream<OpenAI.Responses.ResponseStreamEvent>(
      await exchange.bodyOf(call.asResponse()),
      endpoint,
    );
    let streamed = "";
    const items: Item[] = [];
    for await (const event of stream) {
      switch (event.type) {
        case "response.output_text.delta":
          streamed += event.delta;
          await emit({ type: "text", text: event.delta });
          break;
        case "response.reasoning_summary_text.delta":
        case "response.reasoning_text.delta":
          await emit({ type: "thinking", text: event.delta });
          break;
        case "response.output_item.done":
          items.push(event.item);
          break;
        case "error":
          throw new UnfinishedError(endpoint, event);
        case "response.completed":
        case "response.incomplete":
        case "response.failed": {
          // Some servers do not repeat the items in the last event.
          const output = event.response.output?.length ? event.response.output : items;
          return emitRest({ ...event.response, output }, streamed, endpoint, emit);
        }
      }
    }
    throw cutShort(endpoint);
  });
};

function whereResponsesAre(endpoint: Endpoint): Endpoint {
  const { backend, baseUrl } = endpoint;
  if (backend === "perplexity") return { ...endpoint, baseUrl: baseUrl.replace(/(?:\/v1)?$/, "/v1") };
  // Azure has no Responses API under a deployment's own address. There the deployment is named as the model.
  const [, resource, model] = /^(.*\/openai)\/deployments\/([^/]+)$/.exec(baseUrl) ?? [];
  if (!resource || !model) return endpoint;
  const query = new URLSearchParams(endpoint.query);
  query.delete("api-version");
  return { ...endpoint, model, baseUrl: `${resource}/v1`, query: query.size > 0 ? `?${query}` : "" };
}

function requestOf(question: Question, endpoint: Endpoint): object {
  const { messages, tools, toolChoice, json, sampling, streaming, quirks } = question;
  const { backend, model } = endpoint;
  const effort = effortOf(question);
  const schema = namedSchema(question);
  const common = {
    model,
    input: messages.flatMap(itemsOf),
    stream: streaming,
    // Unless told otherwise, this protocol makes a tool's optional parameters required.
    tools:
      tools.length === 0
        ? undefined
        : tools.map(({ name, description, parameters }) => ({
            type: "function",
            name,
            description,
            parameters,
            strict: false,
          })),
    tool_choice: typeof toolChoice === "object" ? { type: "function", name: toolChoice.name } : toolChoice,
    reasoning: effort && { effort },
    temperature: sampling.temperature,
    top_p: sampling.topP,
    max_output_tokens: sampling.maxTokens,
  };
  if (backend === "perplexity") {
    const response_format = schema && { type: "json_schema", json_schema: schema };
    return onlySet({ ...common, ...perplexityModel(model), response_format });
  }
  const format = schema ? { type: "json_schema", ...schema } : { type: "json_object" };
  const version = gptVersion(model);
  const mayReason = (version === 0 || version >= 5) && !quirks.lacksEncryption;
  return onlySet({
    ...common,
    store: false,
    include: mayReason ? ["reasoning.encrypted_content"] : undefined,
    text: json && quirks.format !== "none" ? { format } : undefined,
    prompt_cache_key: cacheKeyOf(question, endpoint),
  });
}

function perplexityModel(model: string): { model?: string; preset?: string } {
  if (/^(?:fast|low|medium|high|xhigh)$/.test(model)) return { model: undefined, preset: model };
  const preset = SONAR_PRESETS.get(model);
  // A preset alone may send the prompt on to another company's model.
  return preset ? { model: "perplexity/sonar", preset } : { model };
}

function itemsOf(message: Message): unknown[] {
  if (message.role === "tool")
    return [{ type: "function_call_output", call_id: message.call.id, output: message.content }];
  if (message.role === "turn") {
    const { native, content, toolCalls } = message.turn;
    if (native) return native as Item[];
    const calls = toolCalls.map((call) => ({
      type: "function_call",
      call_id: call.id,
      ...asFunctionCall(call).function,
    }));
    return content === "" ? calls : [{ type: "message", role: "assistant", content }, ...calls];
  }
  const { role, content, images = [] } = message;
  const files = images.map((file) =>
    isPdf(file)
      ? { type: "input_file", filename: file.name ?? "document.pdf", file_data: dataUrlOf(file) }
      : { type: "input_image", image_url: dataUrlOf(file), detail: "auto" },
  );
  return [
    {
      type: "message",
      role,
      content: files.length === 0 ? content : [{ type: "input_text", text: content }, ...files],
    },
  ];
}

/** Emits all of a finished reply but the text that has been `streamed` already. */
async function emitRest(reply: Reply, streamed: string, endpoint: Endpoint, emit: Emit): Promise<void> {
  const { status = "completed", error, output, usage } = reply;
  if (error || (status !== "completed" && status !== "incomplete"))
    throw new UnfinishedError(endpoint, error ?? { type: status });
  if (!Array.isArray(output)) throw new UserError(`${endpoint.backend} gave no answer`);
  const parts = output.flatMap((item) => (item.type === "message" ? item.content : []));
  const text = parts.map((part) => (part.type === "output_text" ? part.text : "")).join("");
  const refusal = parts.find((part) => part.type === "refusal");
  await emit({ type: "text", text: (text || (refusal?.refusal ?? "")).slice(streamed.length) });

  const calls = output.filter((item) => item.type === "function_call");
  const shown = calls.map(({ call_id: id, name, arguments: given }) => ({
    id,
    type: "function",
    function: { name, arguments: given },
  }));
  const isRefused = refusal || reply.incomplete_details?.reason === "content_filter";
  await emitEnding(emit, {
    toolCalls: shown.map(({ id, function: called }) => ({ id, ...called })),
    usage: usageOf(usage?.input_tokens, usage?.output_tokens, usage?.input_tokens_details?.cached_tokens),
    finish: isRefused ? "refusal" : status === "incomplete" ? "length" : "stop",
    native: output.filter(canGoBack),
    shownCalls: shown.length > 0 ? shown : undefined,
  });
}

/** Reasoning without its content is only a reference to something that the provider was told not to store. */
function canGoBack(item: Item): boolean {
  if (item.type === "reasoning") return Boolean(item.encrypted_content || item.content?.length);
  return item.type === "message" || item.type === "function_call";
}
