// The types of a conversation with a model. Each module in providers/ translates them to and from its own protocol.
import type { ActionContext } from "../../engine/action.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";

export interface Image {
  type: string;
  base64: string;
}

export interface ToolCall {
  id: string;
  name: string;
  /** JSON text or a map, as the model gave them. They may be empty or malformed. */
  arguments: unknown;
}

export interface Turn {
  content: string;
  toolCalls: ToolCall[];
  /** In the provider's words. */
  stopReason?: string | null;
  /** The assistant's message in the provider's own form, which goes back to it unchanged. */
  native: unknown;
  /** The result's `message.tool_calls`. */
  shownCalls?: Value;
  /** More keys for the result. */
  extra?: ValueMap;
}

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
) => Promise<Turn>;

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
