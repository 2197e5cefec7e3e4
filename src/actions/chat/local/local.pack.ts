// The backend `local`: a GGUF file, or a model that the executable holds.
import type { AgentHost } from "../../../engine/host.ts";
import { isMap, type Value, type ValueMap } from "../../../language/values/values.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import { unlessCancelled } from "../../../platform/sharing/once.ts";
import {
  type Conversation,
  type Message,
  onlySet,
  type WholeProvider,
  type WholeTurn,
} from "../conversation.ts";
import { grammarSchema } from "./grammar-schema.ts";
import type { FunctionCall, Functions, HistoryItem } from "./llama.ts";
import { type Loaded, Runner, sessionOf } from "./runner.ts";

// The library rewrites the history once the context is all but full, which must never happen unseen.
const CONTEXT_MARGIN = 4;
const SHORTEST_ANSWER = 8;

export const complete: WholeProvider = async (conversation, { model }, context) => {
  const { host } = context;
  const history = historyOf(conversation.messages);
  const runner = host.shared(
    "llama.cpp",
    () => new Runner(),
    (each) => each.close(),
  );
  // As with a pull from Ollama, loading does not count against the timeout.
  const loaded = await unlessCancelled(runner.load(model, host), context.signal);
  return context.withDeadline((signal) =>
    runner.inTurn(signal, async () => {
      try {
        const turn = await generate(loaded, history, conversation, signal, host);
        // A grammar and tools exclude each other, so a last answer that must be JSON is asked for again.
        const isUnchecked = conversation.json && conversation.tools.length > 0 && turn.toolCalls.length === 0;
        return isUnchecked
          ? await generate(loaded, history, { ...conversation, tools: [] }, signal, host)
          : turn;
      } catch (error) {
        throw error instanceof UserError
          ? error
          : new UserError(`The model ${model} failed: ${messageOf(error)}`, { cause: error });
      }
    }),
  );
};

async function generate(
  loaded: Loaded,
  history: HistoryItem[],
  { tools, json, sampling }: Conversation,
  signal: AbortSignal,
  host: AgentHost,
): Promise<WholeTurn> {
  const { chat, context, wanted } = await sessionOf(loaded, sampling.contextLength);
  const functions: Functions | undefined =
    tools.length > 0
      ? Object.fromEntries(
          tools.map(({ name, description, parameters }) => [
            name,
            { description, params: grammarSchema(parameters, new Set()) },
          ]),
        )
      : undefined;
  const state = chat.chatWrapper.generateContextState({
    chatHistory: history,
    availableFunctions: functions,
    documentFunctionParams: true,
  });
  const promptTokens = state.contextText.tokenize(loaded.model.tokenizer).length;
  const size = Math.min(wanted, context.contextSize);
  const room = size - promptTokens - CONTEXT_MARGIN;
  if (room < SHORTEST_ANSWER) {
    throw new UserError(
      `The prompt is too long: it has ${promptTokens} tokens, and the context holds ${size}, the answer included`,
      {
        hint: `Shorten it, or raise contextLength. This model was trained on up to ${loaded.model.trainContextSize}.`,
      },
    );
  }

  let tokens = 0;
  const started = performance.now();
  const penalties = onlySet({
    penalty: sampling.repetitionPenalty,
    frequencyPenalty: sampling.frequencyPenalty,
    presencePenalty: sampling.presencePenalty,
  });
  const {
    response,
    functionCalls = [],
    metadata,
  } = await chat.generateResponse(history, {
    ...onlySet({
      temperature: sampling.temperature,
      topP: sampling.topP,
      topK: sampling.topK,
      seed: sampling.seed,
    }),
    ...(functions
      ? { functions, documentFunctionParams: true }
      : json && { grammar: await loaded.llama.createGrammarForJsonSchema(enforced(json, host)) }),
    signal,
    repeatPenalty: penalties,
    customStopTriggers: sampling.stopWords,
    maxTokens: Math.min(sampling.maxTokens ?? room, room),
    contextShift: { size: 1 },
    onToken: (some: number[]) => (tokens += some.length),
  });
  return {
    content: response,
    native: functionCalls,
    toolCalls: functionCalls.map(({ functionName, params }, index) => ({
      id: String(index),
      name: functionName,
      arguments: params,
    })),
    shownCalls:
      functionCalls.length > 0
        ? functionCalls.map(({ functionName, params }) => ({
            function: { name: functionName, arguments: params as Value },
          }))
        : undefined,
    // Ollama's names, so that a workflow reads the same keys whichever of the two runs its model.
    extra: {
      done: true,
      done_reason: metadata.stopReason === "maxTokens" ? "length" : "stop",
      prompt_eval_count: promptTokens,
      eval_count: tokens,
      total_duration: Math.round((performance.now() - started) * 1e6),
    },
  };
}

function enforced(json: true | ValueMap, host: AgentHost): ValueMap {
  const unenforced = new Set<string>();
  const schema = grammarSchema(isMap(json) ? { type: "object", ...json } : undefined, unenforced);
  const warned = host.shared("unenforced keywords", () => new Set<string>());
  for (const keyword of unenforced.difference(warned)) {
    warned.add(keyword);
    host.log.warn(`jsonSchema's "${keyword}" is only shown to a local model: its grammar cannot enforce it`);
  }
  return schema;
}

/** It ends with the model's own item, which the answer continues. */
function historyOf(messages: readonly Message[]): HistoryItem[] {
  const history: HistoryItem[] = [];
  let calls: FunctionCall[] = [];
  const modelItem = (): Extract<HistoryItem, { type: "model" }> => {
    if (history.at(-1)?.type !== "model") history.push({ type: "model", response: [] });
    return history.at(-1) as Extract<HistoryItem, { type: "model" }>;
  };
  for (const message of messages) {
    if (message.role === "turn") {
      calls = message.turn.native as FunctionCall[];
      if (message.turn.content) modelItem().response.push(message.turn.content);
    } else if (message.role === "tool") {
      const { functionName, params, raw } = calls[Number(message.call.id)] as FunctionCall;
      modelItem().response.push({
        type: "functionCall",
        name: functionName,
        params,
        rawCall: raw,
        result: message.content,
        startsNewChunk: message.call.id === "0",
      });
    } else if (message.images?.length) {
      throw new UserError("A local model cannot read images", {
        hint: "Use a vision model through Ollama or a hosted backend.",
      });
    } else if (message.role === "assistant") modelItem().response.push(message.content);
    else history.push({ type: message.role, text: message.content });
  }
  modelItem();
  return history;
}
