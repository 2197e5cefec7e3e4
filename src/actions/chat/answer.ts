// The result of a `chat`, from the model's last turn.
import { parseJson, tryParseJson } from "../../language/values/json.ts";
import { withView } from "../../language/values/result-view.ts";
import { describeType, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Turn } from "./conversation.ts";

const FENCED = /```[\w-]*[ \t]*\r?\n?(.*?)```/s;

export function plainResult({ content, shownCalls, extra }: Turn): ValueMap {
  const message = { role: "assistant", content, ...(shownCalls && { tool_calls: shownCalls }) };
  return withView({ ...extra, message }, { text: () => content, textInResponse: true });
}

/** A reply that is no JSON object is no failure: the workflow gets the reason and the text. */
export function jsonResult(turn: Turn, keys: readonly string[]): Value {
  let value: Value;
  try {
    value = parseAnswer(turn.content);
    if (value !== null && !isMap(value)) throw new Error(`it is ${describeType(value)}, not an object`);
  } catch (error) {
    // A copy, since the result itself would become its text in a response.
    return {
      error: `Failed to parse JSON response: ${messageOf(error)}`,
      content: turn.content,
      raw: { ...plainResult(turn) },
    };
  }
  const kept = Object.entries(value ?? {}).filter(([key]) => keys.includes(key));
  return kept.length > 0 ? Object.fromEntries(kept) : value;
}

function parseAnswer(content: string): Value {
  const whole = tryParseJson(content);
  if (whole !== undefined) return whole;
  const answer = withoutThinking(content).trim();
  const bare = tryParseJson(answer);
  return bare === undefined ? parseJson(FENCED.exec(answer)?.[1] ?? answer) : bare;
}

/** Some models leave out the opening tag, and one that ran out of tokens the closing one. */
export function withoutThinking(content: string): string {
  const end = /<\/think(?:ing)?>/.exec(content);
  if (end) return content.slice(end.index + end[0].length);
  return /^\s*<think(?:ing)?>/.test(content) ? "" : content;
}
