// The backend `local`: a GGUF file, or a model that the executable holds.
import { isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { unlessCancelled } from "../../platform/sharing/once.ts";
import type { ModelHost } from "../context.ts";
import {
  argumentsOf,
  emitEnding,
  type Message,
  onlySet,
  type Provider,
  type Question,
  type Turn,
  type TurnEvent,
  usageOf,
} from "../conversation.ts";
import { grammarSchema } from "./grammar-schema.ts";
import type { Functions, HistoryItem } from "./llama.ts";
import { type Loaded, purposeOf, runnerOf, sessionOf } from "./runner.pack.ts";

// The library rewrites the history once the context is all but full, which must never happen unseen.
const CONTEXT_MARGIN = 4;
const SHORTEST_ANSWER = 8;

const THINKING_TOKENS = { off: 0, low: 512, medium: 2048, high: Number.POSITIVE_INFINITY };

export const complete: Provider = async (question, { model }, context, emit) => {
  const { host } = context;
  const history = historyOf(question.messages);
  const runner = runnerOf(host);
  // As with a pull from Ollama, loading does not count against the timeout.
  const loaded = await unlessCancelled(runner.load(model, host), context.signal);
  if (purposeOf(loaded.model) !== "chat")
    throw new UserError(`${model} cannot chat: it is a model for embeddings or ranking`, {
      hint: "Give chat a model that writes text. An embedding model belongs in the embedding component or action.",
    });
  await context.withDeadline(async (deadline) => {
    // llama.cpp cannot be paused, and a slow reader must not hold up the requests that wait for the model. So the
    // pieces queue here, where the context's size limits them.
    const readerLeft = new AbortController();
    const signal = AbortSignal.any([deadline, readerLeft.signal]);
    let emitted = Promise.resolve();
    let streamed = "";
    const queue = (event: TurnEvent): void => {
      if (event.type === "text") streamed += event.text;
      emitted = emitted.then(() => emit(event));
      emitted.catch((error) => readerLeft.abort(error));
    };
    const { content, ...ending } = await runner.inTurn(signal, () =>
      answer(
        { loaded, history, signal, host, onPiece: question.streaming ? queue : undefined },
        question,
      ).catch((error) => {
        throw error instanceof UserError
          ? error
          : new UserError(`The model ${model} failed: ${messageOf(error)}`, { cause: error });
      }),
    );
    await unlessCancelled(emitted, signal);
    await emit({ type: "text", text: content.slice(streamed.length) });
    await emitEnding(emit, ending);
  });
};

interface Generation {
  loaded: Loaded;
  history: HistoryItem[];
  signal: AbortSignal;
  host: ModelHost;
  onPiece: ((event: TurnEvent) => void) | undefined;
}

/** A grammar and tools exclude each other, so a last answer that must be JSON is asked for again without the tools. */
async function answer(generation: Generation, question: Question): Promise<Turn> {
  if (!question.json || question.tools.length === 0) return generate(generation, question);
  const first = await generate({ ...generation, onPiece: undefined }, question);
  if (first.toolCalls.length > 0) return first;
  const { usage, ...second } = await generate(generation, { ...question, tools: [] });
  const { inputTokens, outputTokens } = first.usage;
  return { ...second, usage: usageOf(usage.inputTokens + inputTokens, usage.outputTokens + outputTokens) };
}

async function generate(
  { loaded, history, signal, host, onPiece }: Generation,
  { tools, json, sampling, reasoning }: Question,
): Promise<Turn> {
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
    budgets: reasoning && { thoughtTokens: THINKING_TOKENS[reasoning] },
    onResponseChunk: ({ type, text }: { type?: "segment"; text: string }) =>
      onPiece?.({ type: type === "segment" ? "thinking" : "text", text }),
  });
  const finish = metadata.stopReason === "maxTokens" ? "length" : "stop";
  return {
    content: response,
    finish,
    usage: usageOf(promptTokens, tokens),
    native: functionCalls.map(({ raw }) => raw),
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
      done_reason: finish,
      prompt_eval_count: promptTokens,
      eval_count: tokens,
      total_duration: Math.round((performance.now() - started) * 1e6),
    },
  };
}

function enforced(json: true | ValueMap, host: ModelHost): ValueMap {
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
  let rawCalls: unknown[] = [];
  let answered = 0;
  const modelItem = (): Extract<HistoryItem, { type: "model" }> => {
    if (history.at(-1)?.type !== "model") history.push({ type: "model", response: [] });
    return history.at(-1) as Extract<HistoryItem, { type: "model" }>;
  };
  for (const message of messages) {
    if (message.role === "turn") {
      rawCalls = (message.turn.native as unknown[] | undefined) ?? [];
      answered = 0;
      if (message.turn.content) modelItem().response.push(message.turn.content);
    } else if (message.role === "tool") {
      modelItem().response.push({
        type: "functionCall",
        name: message.call.name,
        params: argumentsOf(message.call),
        rawCall: rawCalls[answered],
        result: message.content,
        startsNewChunk: answered === 0,
      });
      answered++;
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
