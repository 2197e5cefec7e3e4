import { type ActionContext, defineAction } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { boolean, integer, number } from "../../language/fields.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import { isArray, type JsonMap, type Value } from "../../language/values/values.ts";
import { problemWithBackend } from "../../models/backends.ts";
import type { Conversation, Sampling, Turn } from "../../models/conversation.ts";
import { chooseEndpoints } from "../../models/model-choice.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { setting } from "../settings.ts";
import { answerFormOf, type Reading, readAnswer } from "./answer.ts";
import { Dialogue, WRONG_ANSWER } from "./dialogue.ts";
import { ALIASES, type Config, fields, WITHOUT_EFFECT } from "./fields.ts";
import { openingMessages } from "./messages.ts";
import { choiceAmong, modelOptionsOf } from "./model-options.ts";
import { visibleText } from "./thinking-filter.ts";
import { checkTools } from "./tool-fields.ts";
import { type ToolStep, toolsOf } from "./tools.ts";

export { withoutThinking } from "./json-answer.ts";

const histories = pack("actions/chat/history");

export interface Ending {
  /** It still has tool calls if the rounds ran out. */
  turn: Turn;
  model: string;
  steps: ToolStep[];
  result: Value;
}

const DEFAULT_TOOL_ROUNDS = 5;
export const CHAT_TIMEOUT = { defaultMs: 60_000, variable: "KDEPS_CHAT_TIMEOUT" };

/** Asks a model, and carries out the tool calls that it makes on the way. */
export const action = defineAction({
  key: "chat",
  description: "Sends a prompt to a language model, and returns its answer.",
  fields,
  aliases: ALIASES,
  withoutEffect: WITHOUT_EFFECT,
  check: checkBlock,
  timeout: CHAT_TIMEOUT,
  mergesItem: true,
  run: async (config, context) => (await converse(config, context)).result,
  mock(answer, config) {
    if (isArray(answer))
      throw new UserError("chat takes the answer's text. For one answer to each item, write {$each: [...]}");
    return resultOf(
      readAnswer({ content: toText(answer) }, answerFormOf(config)),
      "The mocked answer does not",
    );
  },
});

export async function converse(config: Config, context: ActionContext): Promise<Ending> {
  const { host } = context;
  const warn = (message: string): void => host.log.warn(`Resource "${context.scope.actionId}": ${message}`);
  const form = answerFormOf(config);
  const { before, prompt, fromPrompt } = openingMessages(config, form.json, context);
  const tools = await toolsOf(config, context);
  const history =
    config.conversation === undefined
      ? undefined
      : await histories().openHistory(
          { ...config, conversation: config.conversation },
          prompt,
          tools.length > 0,
          context,
        );
  const options = modelOptionsOf(config, warn);
  const conversation: Conversation = {
    ...options,
    messages: [...before, ...(history?.messages ?? []), ...fromPrompt],
    tools,
    toolChoice: choiceAmong(tools, options.toolChoice, warn),
    json: form.json,
    streaming: config.streaming ?? setting(host, "KDEPS_CHAT_STREAMING", boolean()) ?? false,
    sampling: samplingOf(config, context),
  };
  const endpoints = chooseEndpoints(config, config.prompt?.length ?? 0, host);
  // An answer that may fail its schema and be asked for again cannot be shown before it has been checked.
  const isLive = config.streamToCaller === true && !form.schema;
  const dialogue = new Dialogue(conversation, endpoints, context, { warn, isLive });

  const mostRounds = config.maxToolRounds || DEFAULT_TOOL_ROUNDS;
  let turn = await dialogue.askWithTools(tools, mostRounds);
  if (turn.toolCalls.length > 0 && dialogue.rounds.length >= mostRounds) {
    warn(
      `The model still calls tools after ${mostRounds} rounds, so it has not answered. Raise maxToolRounds.`,
    );
  } else if (turn.toolCalls.length === 0 && turn.content.trim() === "") warn("The model's answer is empty.");
  // The result goes to the same caller as the tokens. In JSON, thinking is passed over when it is parsed.
  if (config.streamToCaller && !form.json) turn = { ...turn, content: visibleText(turn.content) };
  const secondResult = (mended: Turn): Value =>
    resultOf(
      readAnswer(mended, form),
      `Even at a second try, the answer of "${dialogue.endpoint.model}" does not`,
    );
  const reading = readAnswer(turn, form);
  if ("problems" in reading) turn = await dialogue.askToMend(turn, reading.problems, secondResult);
  const result = "result" in reading ? reading.result : secondResult(turn);
  const { model, backend } = dialogue.endpoint;
  context.noteModel({ model, backend, isCutOff: turn.finish === "length" });
  context.signal.throwIfAborted();
  if (config.streamToCaller && !isLive) {
    const passage = context.openPassage();
    await passage?.say(stringifyJson(result));
    await passage?.end();
  }
  await history?.add(dialogue.rounds, turn.content);
  return { turn, model, steps: dialogue.steps, result };
}

function resultOf(reading: Reading, failure: string): Value {
  if ("result" in reading) return reading.result;
  // The problems may quote the answer, and events keep only an error's first line.
  // As a `RunError`, it is a failure that a test may ask for with its mock, and not a mistake in that test.
  const error = new RunError(`${failure} match jsonSchema:\n${reading.problems.join("\n")}`);
  throw Object.assign(error, { name: WRONG_ANSWER });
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
  return [...problems, ...checkTools(block), ...checkFixedKeys(block)];
}

/** Checks now what a run would check, for the keys that hold no template. */
function checkFixedKeys(block: JsonMap): BlockProblem[] {
  const fixed = Object.fromEntries(
    Object.entries(block).filter(([, value]) => !hasTemplate(stringifyJson(value))),
  );
  const problems: BlockProblem[] = [];
  modelOptionsOf(fixed, (message, key) => problems.push({ severity: "warning", message, path: [key] }));
  try {
    answerFormOf({ jsonSchema: fixed.jsonSchema });
  } catch (error) {
    // Only this resource fails, so the project's other routes and entries still run.
    const hint = "This resource will fail when it runs.";
    problems.push({ severity: "warning", message: messageOf(error), hint, path: ["jsonSchema"] });
  }
  return problems;
}
