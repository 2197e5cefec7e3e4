// The types of a conversation with a model. Each module in providers/ translates them to and from its own protocol.
import type { ActionContext } from "../../engine/action.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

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

export interface Endpoint {
  backend: string;
  model: string;
  /** Up to where the protocol's own path starts. */
  baseUrl: string;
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

/** Asks for the model's next turn, under the action's timeout. */
export type Provider = (
  conversation: Conversation,
  endpoint: Endpoint,
  context: ActionContext,
  emit: Emit,
) => Promise<void>;

/** A turn as a provider gives it when it does not emit events. */
export type WholeTurn = Omit<Turn, "usage" | "finish"> & { stopReason?: string | null };
export type WholeProvider = (
  conversation: Conversation,
  endpoint: Endpoint,
  context: ActionContext,
) => Promise<WholeTurn>;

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
