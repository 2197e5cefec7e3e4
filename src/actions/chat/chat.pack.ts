import { type ActionContext, defineAction } from "../../engine/action.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { boolean, integer, number } from "../../language/fields.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import { isArray, isMap, type JsonMap, type Value } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { setting } from "../settings.ts";
import { jsonResult, plainResult } from "./answer.ts";
import { askModel } from "./ask-model.ts";
import { problemWithBackend } from "./backends.ts";
import type { Conversation, Endpoint, Sampling, Turn } from "./conversation.ts";
import { ALIASES, type Config, fields, WITHOUT_EFFECT } from "./fields.ts";
import { openingMessages } from "./messages.ts";
import { chooseEndpoints } from "./model-choice.ts";
import { checkTools } from "./tool-fields.ts";
import { performCall, stepText, type ToolStep, toolsOf } from "./tools.ts";

export { withoutThinking } from "./answer.ts";

export interface Ending {
  /** It still has tool calls if the rounds ran out. */
  turn: Turn;
  model: string;
  steps: ToolStep[];
  /** Whether the answer was asked for as JSON. */
  isJson: boolean;
}

const DEFAULT_TOOL_ROUNDS = 5;
export const CHAT_TIMEOUT = { defaultMs: 60_000, variable: "KDEPS_CHAT_TIMEOUT" };

/** Asks a model, and carries out the tool calls that it makes on the way. */
export const action = defineAction({
  key: "chat",
  description: "Asks a language model.",
  fields,
  aliases: ALIASES,
  withoutEffect: WITHOUT_EFFECT,
  check: checkBlock,
  timeout: CHAT_TIMEOUT,
  mergesItem: true,
  async run(config, context) {
    const { turn, isJson } = await converse(config, context);
    return resultOf(turn, isJson, config);
  },
  mock(answer, config) {
    if (isArray(answer))
      throw new UserError("chat takes the answer's text. For one answer to each item, write {$each: [...]}");
    const usage = { inputTokens: 0, outputTokens: 0, cachedTokens: 0 };
    const turn: Turn = { content: toText(answer), toolCalls: [], usage, finish: "stop" };
    return resultOf(turn, jsonModeOf(config) !== false, config);
  },
});

function resultOf(turn: Turn, isJson: boolean, { jsonResponseKeys = [] }: Config): Value {
  return isJson ? jsonResult(turn, jsonResponseKeys) : plainResult(turn);
}

export async function converse(config: Config, context: ActionContext): Promise<Ending> {
  const { host } = context;
  const json = jsonModeOf(config);
  const messages = openingMessages(config, json, context);
  const tools = await toolsOf(config, context);
  const streaming = config.streaming ?? setting(host, "KDEPS_CHAT_STREAMING", boolean()) ?? false;
  const conversation: Conversation = {
    messages,
    tools,
    json,
    streaming,
    sampling: samplingOf(config, context),
  };
  let endpoints = chooseEndpoints(config, config.prompt?.length ?? 0, host);
  const steps: ToolStep[] = [];

  for (let round = 0; ; round++) {
    const { turn, endpoint } = await nextTurn(conversation, endpoints, String(round), context);
    if (turn.toolCalls.length === 0 || round >= (config.maxToolRounds || DEFAULT_TOOL_ROUNDS)) {
      context.noteModel(endpoint.model, endpoint.backend);
      return { turn, steps, model: endpoint.model, isJson: json !== false };
    }
    // From here on the conversation holds messages in this provider's own form.
    endpoints = [endpoint];
    conversation.messages.push({ role: "turn", turn });
    for (const [index, call] of turn.toolCalls.entries()) {
      const step = await performCall(call, `${round}.${index}`, tools, context);
      steps.push(step);
      conversation.messages.push({ role: "tool", call, content: stepText(step), isError: "error" in step });
    }
  }
}

/** The timeout is for each request to a model. A tool has its own. */
async function nextTurn(
  conversation: Conversation,
  endpoints: Endpoint[],
  key: string,
  context: ActionContext,
): Promise<{ turn: Turn; endpoint: Endpoint }> {
  const [endpoint, ...others] = endpoints as [Endpoint, ...Endpoint[]];
  try {
    const { model, backend } = endpoint;
    const turn = await context.part("model", key, { model, backend }, (within) =>
      askModel(conversation, endpoint, within),
    );
    return { endpoint, turn };
  } catch (error) {
    if (others.length === 0 || context.signal.aborted) throw error;
    context.host.log.warn(`The model "${endpoint.model}" failed, so the next is tried: ${messageOf(error)}`);
    return nextTurn(conversation, others, `${key}.next`, context);
  }
}

function jsonModeOf({ jsonSchema = null, jsonResponse = false }: Config): Conversation["json"] {
  if (jsonSchema === null || jsonSchema === "") return jsonResponse;
  const schema = typeof jsonSchema === "string" ? tryParseJson(jsonSchema) : jsonSchema;
  if (isMap(schema)) return schema;
  throw new UserError("jsonSchema must be a JSON Schema object");
}

function samplingOf(config: Config, { host }: ActionContext): Sampling {
  const { topK, repetitionPenalty, seed, stopWords } = config;
  return {
    ...{ topK, repetitionPenalty, seed, stopWords },
    temperature: config.temperature ?? setting(host, "KDEPS_CHAT_TEMPERATURE", number()),
    topP: config.topP ?? setting(host, "KDEPS_CHAT_TOP_P", number()),
    frequencyPenalty: config.frequencyPenalty ?? setting(host, "KDEPS_CHAT_FREQUENCY_PENALTY", number()),
    presencePenalty: config.presencePenalty ?? setting(host, "KDEPS_CHAT_PRESENCE_PENALTY", number()),
    maxTokens: config.maxTokens || setting(host, "KDEPS_CHAT_MAX_TOKENS", integer()) || undefined,
    contextLength: config.contextLength || setting(host, "KDEPS_CHAT_CONTEXT_LENGTH", integer()) || undefined,
  };
}

function checkBlock(block: JsonMap): BlockProblem[] {
  const { prompt, messages, scenario, backend } = block;
  const problems: BlockProblem[] =
    prompt === undefined && !messages && !scenario ? [{ message: 'chat needs the key "prompt"' }] : [];
  const problem =
    typeof backend === "string" &&
    backend !== "" &&
    !hasTemplate(backend) &&
    problemWithBackend(backend.toLowerCase());
  if (problem) problems.push({ severity: "unsupported", message: problem.message, hint: problem.hint });
  return [...problems, ...checkTools(block)];
}
