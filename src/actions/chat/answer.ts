// The result of a `chat`, from the model's last turn.

import { tryParseJson } from "../../language/values/json.ts";
import { withView } from "../../language/values/result-view.ts";
import { describeType, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import type { Conversation, Turn } from "../../models/conversation.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf, shortened, UserError } from "../../platform/errors.ts";
import type { Config } from "./fields.ts";
import { findJson, withoutThinking } from "./json-answer.ts";
import type { AnswerSchema } from "./json-schema.pack.ts";

const schemas = pack("actions/chat/json-schema");

type Said = Pick<Turn, "content" | "shownCalls" | "extra">;

/** What a block wants its answer to be. */
export interface AnswerForm {
  json: Conversation["json"];
  schema?: AnswerSchema;
  /** The block's `jsonResponseKeys`. */
  keys: readonly string[];
}

/** The result, or why the answer does not match its schema. */
export type Reading = { result: Value } | { problems: string[] };

export function answerFormOf(
  config: Pick<Config, "jsonSchema" | "jsonResponse" | "jsonResponseKeys">,
): AnswerForm {
  const { jsonSchema = null, jsonResponse = false, jsonResponseKeys: keys = [] } = config;
  if (jsonSchema === null || jsonSchema === "") return { json: jsonResponse, keys };
  const written = typeof jsonSchema === "string" ? tryParseJson(jsonSchema) : jsonSchema;
  if (!isMap(written)) throw new UserError("jsonSchema must be a JSON Schema object");
  // OpenAI's own form is `{name, schema, strict}`. Read as a schema, that would allow any answer.
  const json = isMap(written.schema) && !written.type && !written.properties ? written.schema : written;
  return { json, schema: schemas().compileSchema(json), keys };
}

export function readAnswer(turn: Said, { json, schema, keys }: AnswerForm): Reading {
  if (!json) return { result: plainResult(turn) };
  if (!schema) return { result: uncheckedResult(turn, keys) };
  let value: Value;
  try {
    value = findJson(turn.content, schema.hasItsType);
  } catch (error) {
    return { problems: [`it is not one JSON value: ${messageOf(error)}`] };
  }
  const problems = schema.problemsWith(value);
  return problems.length > 0 ? { problems } : { result: withOnlyKeys(value, keys) };
}

function plainResult({ content, shownCalls, extra }: Said): ValueMap {
  const message = { role: "assistant", content, ...(shownCalls && { tool_calls: shownCalls }) };
  return withView({ ...extra, message }, { text: () => content, textInResponse: true });
}

/** Without a schema, a reply that is no JSON object is no failure: the workflow gets the reason and the text. */
function uncheckedResult(turn: Said, keys: readonly string[]): Value {
  try {
    const value = findJson(turn.content);
    if (value !== null && !isMap(value)) throw new Error(`it is ${describeType(value)}, not an object`);
    return withOnlyKeys(value, keys);
  } catch (error) {
    // A copy, since the result itself would become its text in a response.
    return {
      error: `Failed to parse JSON response: ${messageOf(error)}`,
      content: turn.content,
      raw: { ...plainResult(turn) },
    };
  }
}

function withOnlyKeys(value: Value, keys: readonly string[]): Value {
  const kept = Object.entries(isMap(value) ? value : {}).filter(([key]) => keys.includes(key));
  return kept.length > 0 ? Object.fromEntries(kept) : value;
}

/** Throws for a turn that gives no usable answer. A text that was only cut off is kept, with a warning. */
export function usableTurn(
  turn: Turn,
  model: string,
  isJson: boolean,
  warn: (message: string) => void,
): Turn {
  const said = withoutThinking(turn.content).trim();
  if (turn.finish === "refusal")
    throw new UserError(`The model "${model}" declined to answer${said && `:\n${shortened(said, 500)}`}`);
  if (turn.finish !== "length") return turn;
  const ranOut = `The model "${model}" ran out of tokens`;
  const hint = "Raise maxTokens: a model's thinking counts too.";
  if (turn.content.trim() === "") throw new UserError(`${ranOut} before it began its answer`, { hint });
  if (isJson) throw new UserError(`${ranOut} before its JSON was complete`, { hint });
  warn(`${ranOut}, so its answer is cut off. ${hint}`);
  // Even a call that looks whole may be the first of several that belong together.
  return { ...turn, toolCalls: [], shownCalls: undefined };
}
