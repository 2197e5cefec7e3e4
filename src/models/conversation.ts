// The types of a conversation with a model. Each module in providers/ translates them to and from its own protocol.
import { stringifyJson, tryParseJson } from "../language/values/json.ts";
import { isMap, type Value, type ValueMap } from "../language/values/values.ts";
import { UserError } from "../platform/errors.ts";
import type { ModelContext } from "./context.ts";

/** An image or a PDF. */
export interface Image {
  /** The media type. */
  type: string;
  base64: string;
  /** The file's name, which some providers show to the model with a PDF. */
  name?: string;
}

export interface ToolCall {
  id: string;
  name: string;
  /** JSON text or a map, as the model gave them. They may be empty or malformed. */
  arguments: unknown;
}

export interface Usage {
  /** Includes the cached tokens. */
  inputTokens: number;
  /** Includes the model's thinking. */
  outputTokens: number;
  cachedTokens: number;
}

/** Why a turn ended. A provider's error, and a context that is exceeded, are thrown instead. */
export type Finish = "stop" | "tool_calls" | "length" | "refusal";

export interface Turn {
  content: string;
  toolCalls: ToolCall[];
  /** Zeros where the provider counts nothing. */
  usage: Usage;
  finish: Finish;
  /**
   * The assistant's message in the provider's own form, as plain JSON. It holds what a provider wants back unchanged,
   * such as signed thinking. Without it, or for another model, the message is rebuilt from `content` and `toolCalls`.
   */
  native?: unknown;
  /** The result's `message.tool_calls`. */
  shownCalls?: Value;
  /** More keys for the result. */
  extra?: ValueMap;
}

/** A piece of a turn. Text and thinking come as they are written, a tool call comes whole, and `finish` comes last. */
export type TurnEvent =
  | { type: "text"; text: string }
  | { type: "thinking"; text: string }
  | { type: "toolCall"; call: ToolCall }
  | { type: "usage"; usage: Usage }
  | ({ type: "finish" } & Pick<Turn, "finish" | "native" | "shownCalls" | "extra">);

/** A provider awaits this, so that a slow reader holds it back. */
export type Emit = (event: TurnEvent) => void | Promise<void>;

export type Message =
  | { role: "system" | "user" | "assistant"; content: string; name?: string; images?: Image[] }
  | { role: "turn"; turn: Turn }
  | { role: "tool"; call: ToolCall; content: string; isError: boolean };

export interface ToolDescription {
  name: string;
  description: string;
  /** A JSON Schema object. */
  parameters: ValueMap;
}

export interface Sampling {
  temperature?: number;
  topP?: number;
  topK?: number;
  maxTokens?: number;
  frequencyPenalty?: number;
  presencePenalty?: number;
  repetitionPenalty?: number;
  seed?: number;
  stopWords?: string[];
  contextLength?: number;
}

export interface Conversation {
  messages: Message[];
  tools: ToolDescription[];
  /** True for any JSON object, or a schema. */
  json: boolean | ValueMap;
  sampling: Sampling;
  streaming: boolean;
  toolChoice?: "auto" | "none" | "required" | { name: string };
  promptCaching?: boolean;
  reasoning?: "off" | "low" | "medium" | "high";
  /** Which of OpenAI's two protocols to speak. By default it is told from the model. */
  api?: "chat" | "responses";
}

/** What a model's refusals have shown about it. */
export interface Quirks {
  /** The keys to leave out, each as undefined. */
  sampling?: Sampling;
  api?: Conversation["api"];
  /** What to send instead; null for nothing. */
  reasoning?: "low" | null;
  /** How JSON is asked for: by a schema that is not strict, as any object, or by the system message alone. */
  format?: "loose" | "object" | "none";
  /** The longest answer that it can write. */
  mostTokens?: number;
  hasOtherLengthKey?: boolean;
  lacksToolChoice?: boolean;
  lacksCaching?: boolean;
  lacksStreamUsage?: boolean;
  lacksEncryption?: boolean;
}

/** A conversation as a provider gets it. A turn in it has a `native` form only if this model made it. */
export interface Question extends Conversation {
  /** Whether someone reads the events as they come. */
  isLive: boolean;
  quirks: Quirks;
}

export interface Endpoint {
  backend: string;
  model: string;
  /** Up to where the protocol's own path starts. */
  baseUrl: string;
  /** What follows that path, such as `?api-version=2024-10-21`; usually empty. */
  query: string;
  /** True at the provider's own address. */
  isHosted: boolean;
  apiKey: string | undefined;
  /** The variable that would hold the key. */
  keyVariable: string | undefined;
}

/** Throws if a hosted service has no API key, which saves a request that would only be refused. */
export function requireKey({ backend, apiKey, keyVariable, isHosted }: Endpoint): void {
  if (apiKey || !keyVariable || !isHosted) return;
  throw new UserError(`There is no API key for ${backend}`, {
    hint: `Set ${keyVariable}, or llm.${backend}_api_key in config.yaml.`,
  });
}

/** Asks for the model's next turn, under the context's timeout, and emits it piece by piece. */
export type Provider = (
  question: Question,
  endpoint: Endpoint,
  context: ModelContext,
  emit: Emit,
) => Promise<void>;

/** Emits what a provider knows once the reply is complete. */
export async function emitEnding(
  emit: Emit,
  { toolCalls, usage, ...ending }: Omit<Turn, "content">,
): Promise<void> {
  const isWhole = ending.finish !== "length" && ending.finish !== "refusal";
  for (const call of isWhole ? toolCalls : []) await emit({ type: "toolCall", call });
  await emit({ type: "usage", usage });
  await emit({ type: "finish", ...ending });
}

/** From the figures in a reply, any of which may be missing or no number. */
export function usageOf(input: unknown, output: unknown, cached?: unknown): Usage {
  return {
    inputTokens: tokenCount(input),
    outputTokens: tokenCount(output),
    cachedTokens: tokenCount(cached),
  };
}

export function tokenCount(figure: unknown): number {
  return typeof figure === "number" && figure > 0 ? figure : 0;
}

/** A call's arguments as a map. No provider takes malformed ones back, so those become an empty map. */
export function argumentsOf({ arguments: given }: ToolCall): ValueMap {
  const parsed = typeof given === "string" ? tryParseJson(given) : (given as Value);
  return isMap(parsed) ? parsed : {};
}

/** A call as OpenAI's chat completions write it. */
export function asFunctionCall(call: ToolCall): {
  id: string;
  type: "function";
  function: { name: string; arguments: string };
} {
  return {
    id: call.id,
    type: "function",
    function: { name: call.name, arguments: stringifyJson(argumentsOf(call)) },
  };
}

export const isPdf = ({ type }: Image): boolean => type === "application/pdf";

export const dataUrlOf = ({ type, base64 }: Image): string => `data:${type};base64,${base64}`;

/** The keys that have a value. */
export function onlySet<T extends object>(keys: T): Partial<T> {
  return Object.fromEntries(Object.entries(keys).filter(([, value]) => value !== undefined)) as Partial<T>;
}

/** Tools as OpenAI and Ollama take them; undefined for none. */
export function asFunctions(
  tools: readonly ToolDescription[],
): { type: "function"; function: ToolDescription }[] | undefined {
  return tools.length === 0
    ? undefined
    : tools.map(({ name, description, parameters }) => ({
        type: "function",
        function: { name, description, parameters },
      }));
}
