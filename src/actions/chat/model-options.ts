// Reads the keys `reasoning`, `api`, `promptCaching` and `toolChoice`. Each takes the spellings of several providers.
// Projects hold other values there too, and must keep running, so one that means nothing here only gets a warning.
import { toBoolean } from "../../language/values/convert.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { isMap, type Value } from "../../language/values/values.ts";
import type { Conversation } from "../../models/conversation.ts";

type Key = "reasoning" | "api" | "promptCaching" | "toolChoice";
type ModelOptions = Pick<Conversation, Key>;

const EFFORTS = new Map<string, ModelOptions["reasoning"]>(
  Object.entries({
    ...({ off: "off", none: "off", false: "off" } as const),
    ...({ minimal: "low", low: "low", medium: "medium", true: "medium", high: "high" } as const),
  }),
);

const TOOL_MODES = new Map<string, ModelOptions["toolChoice"]>(
  Object.entries({ auto: "auto", none: "none", required: "required", any: "required" } as const),
);

const wordOf = (value: Value | undefined): string =>
  typeof value === "string" || typeof value === "boolean" ? String(value).trim().toLowerCase() : "";

/** `read` gives undefined for a value that it does not know. */
const READERS: { [K in Key]: { expected: string; read(value: Value): ModelOptions[K] } } = {
  reasoning: {
    expected: "off, low, medium or high",
    read: (value) => EFFORTS.get(wordOf(isMap(value) ? value.effort : value)),
  },
  api: {
    expected: "chat or responses",
    read: (value) => (["chat", "responses"] as const).find((api) => api === wordOf(value)),
  },
  promptCaching: {
    expected: "true or false",
    read: (value) => toBoolean(isMap(value) ? (value.enabled ?? null) : value),
  },
  toolChoice: { expected: "auto, none, required or a tool's name", read: readToolChoice },
};

function readToolChoice(value: Value): ModelOptions["toolChoice"] {
  if (typeof value === "string") return TOOL_MODES.get(wordOf(value)) ?? { name: value.trim() };
  if (!isMap(value)) return undefined;
  const { name } = isMap(value.function) ? value.function : value;
  return typeof name === "string" ? { name } : TOOL_MODES.get(wordOf(value.type));
}

export function modelOptionsOf(
  block: Partial<Record<Key, Value>>,
  warn: (message: string, key: Key) => void,
): ModelOptions {
  const options: Record<string, unknown> = {};
  for (const key of Object.keys(READERS) as Key[]) {
    const value = block[key] ?? "";
    if (value === "") continue;
    const { expected, read } = READERS[key];
    options[key] = read(value);
    if (options[key] === undefined)
      warn(`${key} must be ${expected}, so ${stringifyJson(value).slice(0, 60)} is ignored`, key);
  }
  return options;
}

/** A provider refuses a choice among no tools, or of a tool that it was not given. */
export function choiceAmong(
  tools: readonly { name: string }[],
  choice: ModelOptions["toolChoice"],
  warn: (message: string) => void,
): ModelOptions["toolChoice"] {
  if (typeof choice === "object" && !tools.some(({ name }) => name === choice.name)) {
    const known = tools.map(({ name }) => name).join(", ") || "none";
    warn(
      `toolChoice is ignored, since there is no tool ${JSON.stringify(choice.name)}. The tools are: ${known}`,
    );
    return undefined;
  }
  if (tools.length > 0) return choice;
  if (choice === "required") warn("toolChoice is ignored, since the chat has no tools");
  return undefined;
}
