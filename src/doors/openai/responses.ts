// `POST /v1/responses`.
import type { TokenUsage } from "../../language/scope.ts";
import { isArray, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { ReplyCache } from "../../platform/sharing/reply-cache.ts";
import { eventOf } from "../http/event-stream.ts";
import { BadRequest, errorOf } from "./errors.ts";
import { type Call, newId, nowInSeconds, type Protocol } from "./protocol.ts";
import { NO_CLIENT_TOOLS, questionOf, readMessage, refuseKeys, type Said } from "./request.ts";

const SEND_HISTORY = 'send the earlier messages in "input"';
const REFUSED = {
  tools: NO_CLIENT_TOOLS,
  previous_response_id: SEND_HISTORY,
  conversation: SEND_HISTORY,
  background: "a run ends with its request",
};
const ANSWER_KEPT_MS = 3_600_000;

/** The text of an earlier answer to the same caller. */
type Recall = (id: string) => string | undefined;

export function responsesProtocol(): Protocol {
  // In a conversation's next request, Vercel's `ai` names an earlier answer by its id instead of sending its text.
  const answers = new ReplyCache<string>();
  return (body, model, subject) => {
    const keyOf = (id: string): string => JSON.stringify([subject, id]);
    const recall: Recall = (id) => answers.get(keyOf(id), Date.now());
    refuseKeys(body, REFUSED);
    const question = questionOf(readInput(body, recall), "input");
    const keep = (id: string, text: string): void => {
      const key = keyOf(id);
      if (body.store !== false) answers.set(key, text, key.length + text.length, Date.now() + ANSWER_KEPT_MS);
    };
    return { question, ...writerOf(model, keep) };
  };
}

function readInput({ input, instructions = null }: ValueMap, recall: Recall): Said[] {
  if (instructions !== null && typeof instructions !== "string")
    throw new BadRequest("instructions", '"instructions" must be text');
  const items = typeof input === "string" ? [{ role: "user", content: input }] : input;
  if (!isArray(items)) throw new BadRequest("input", '"input" must be text or a list of messages');
  const said = items.map((item, index) => readItem(item, `input[${index}]`, recall));
  return [{ role: "system", content: instructions ?? "" }, ...said];
}

function readItem(item: Value, place: string, recall: Recall): Said {
  if (!isMap(item) || typeof item.type !== "string" || item.type === "message")
    return readMessage(item, place);
  if (item.type !== "item_reference")
    throw new BadRequest(place, `${place} is of the type "${item.type.slice(0, 40)}", but must be a message`);
  const content = typeof item.id === "string" ? recall(item.id) : undefined;
  if (content !== undefined) return { role: "assistant", content };
  throw new BadRequest(
    place,
    `${place} names an answer that is not kept. Set store: false, and send its text`,
  );
}

function writerOf(model: string, keep: (id: string, text: string) => void): Omit<Call, "question"> {
  const begun = {
    ...{ id: newId("resp_"), object: "response", created_at: nowInSeconds(), model },
    ...{ status: "in_progress", output: [], usage: null, error: null, incomplete_details: null },
    ...{ tools: [], tool_choice: "none", parallel_tool_calls: false, metadata: {} },
  };
  const item = { id: newId("msg_"), type: "message", role: "assistant", status: "in_progress", content: [] };
  const place = { item_id: item.id, output_index: 0, content_index: 0 };
  const partOf = (text: string): object => ({ type: "output_text", text, annotations: [], logprobs: [] });
  const itemOf = (text: string): object => ({ ...item, status: "completed", content: [partOf(text)] });
  const whole = (text: string, usage: TokenUsage, isCutOff: boolean): object => {
    keep(item.id, text);
    const ending = isCutOff
      ? { status: "incomplete", incomplete_details: { reason: "max_output_tokens" } }
      : { status: "completed" };
    return { ...begun, ...ending, output: [itemOf(text)], usage: usageOf(usage) };
  };
  let count = 0;
  const event = (type: string, members: object): string =>
    eventOf(type, JSON.stringify({ ...members, type, sequence_number: count++ }));

  return {
    whole,
    opening: () =>
      event("response.created", { response: begun }) +
      event("response.in_progress", { response: begun }) +
      event("response.output_item.added", { output_index: 0, item }) +
      event("response.content_part.added", { ...place, part: partOf("") }),
    delta: (delta) => event("response.output_text.delta", { ...place, delta, logprobs: [] }),
    closing: (text, usage, isCutOff) =>
      event("response.output_text.done", { ...place, text, logprobs: [] }) +
      event("response.content_part.done", { ...place, part: partOf(text) }) +
      event("response.output_item.done", { output_index: 0, item: itemOf(text) }) +
      event(isCutOff ? "response.incomplete" : "response.completed", {
        response: whole(text, usage, isCutOff),
      }),
    failure(status, failure) {
      const error = errorOf({ ...failure, status });
      const response = { ...begun, status: "failed", error: { code: error.code, message: error.message } };
      // The protocol's types put the members in the event itself, but clients raise only on one that has `error`.
      return event("error", { ...error, error }) + event("response.failed", { response });
    },
  };
}

function usageOf({ inputTokens, outputTokens, cachedTokens }: TokenUsage): object {
  return {
    input_tokens: inputTokens,
    output_tokens: outputTokens,
    total_tokens: inputTokens + outputTokens,
    input_tokens_details: { cached_tokens: cachedTokens },
    output_tokens_details: { reasoning_tokens: 0 },
  };
}
