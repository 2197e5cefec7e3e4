// The stored conversation of a `chat` (docs/formats.md). It is kept and trimmed in whole exchanges: a prompt, the tool
// rounds that followed, and the answer. So a tool call never parts from its result.

import { createHash, randomUUID } from "node:crypto";
import type { ActionContext } from "../../engine/action.ts";
import type { Unjoined } from "../../language/splice/filled-template.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import type { Value } from "../../language/values/values.ts";
import type { Message, ToolCall } from "../../models/conversation.ts";
import { shortened, UserError } from "../../platform/errors.ts";
import { DAY_MS, LONGEST_LIFETIME_MS } from "../../platform/timers.ts";
import type { Config } from "./fields.ts";
import { startsWithThinking, withoutThinking } from "./json-answer.ts";
import type { PlainMessage } from "./messages.ts";

const FORMAT = 1;
const DEFAULT_HISTORY_TOKENS = 8000;
const DEFAULT_TTL_MS = 30 * DAY_MS;
/** An estimate, since every model has a tokenizer of its own. */
const BYTES_PER_TOKEN = 4;
const TOKENS_PER_MESSAGE = 4;

/** A turn in which the model called tools, with what each call gave. */
export interface ToolRound {
  content: string;
  calls: (ToolCall & { result: string; isError: boolean })[];
}

interface Exchange {
  format: number;
  /** Tells apart two exchanges in which the same was said. */
  id: string;
  role: PlainMessage["role"];
  prompt: string;
  rounds: ToolRound[];
  answer: string;
}

export interface History {
  /** The newest exchanges that fit `maxHistoryTokens`, oldest first. */
  messages: Message[];
  /** Stores an exchange, and removes the older ones that did not fit. */
  add(rounds: ToolRound[], answer: string): Promise<void>;
}

export async function openHistory(
  config: Config & { conversation: Unjoined },
  prompt: PlainMessage,
  hasTools: boolean,
  context: ActionContext,
): Promise<History> {
  const { host, signal } = context;
  const name = keyOf(config.conversation);
  const { user } = context.scope.run;
  const key = {
    space: host.plan.name,
    // JSON escapes half of a surrogate pair. As UTF-8, all such halves would be the same.
    // With a JWT, a list is hashed instead of a string, so no other caller's key can give the same id.
    id: createHash("sha256")
      .update(JSON.stringify(user ? [user.sub, name] : name))
      .digest("hex"),
    ttl: Math.ceil(Math.min(config.conversationTtl || DEFAULT_TTL_MS, LONGEST_LIFETIME_MS)),
  };
  if (prompt.content === "" && !prompt.images?.length)
    throw new UserError("A chat with a conversation needs a prompt, and its prompt is empty");
  const store = host.conversations();
  const texts = await context.once("history", "read", () => store.read(key, signal));
  const limit = config.maxHistoryTokens ?? DEFAULT_HISTORY_TOKENS;
  const sent = newestThatFit(texts.map(parseExchange), limit, hasTools);
  if (sent.length === 0 && texts.length > 0)
    host.log.warn(
      `The conversation starts anew, since its last exchange is over maxHistoryTokens (${limit})`,
    );
  return {
    messages: sent.flatMap(messagesOf),
    async add(rounds, answer) {
      const outdated = texts.slice(0, texts.length - sent.length);
      const text = JSON.stringify(exchangeOf(prompt, rounds, answer));
      await context.once("history", "add", () => store.append(key, text, outdated, signal).then(() => null));
    },
  };
}

/** With `user-{{ get('id') }}`, all the clients that sent no id would share the conversation "user-". */
function keyOf(written: Unjoined): string {
  const parts = typeof written === "string" ? [written] : [written.text, ...written.parts.values];
  if (parts.every((part) => toText(part).trim() !== "")) return toText(parts[0] as Value);
  throw new UserError("The key in conversation is empty, or a value within it is", {
    hint: "Clients without a key would share one conversation. Refuse an empty one with validations.rules and minLength: 1.",
  });
}

function parseExchange(text: string): Exchange {
  const exchange = JSON.parse(text) as Exchange;
  if (exchange.format === FORMAT) return exchange;
  throw new UserError(`Cannot read the conversation: a newer kdeps wrote it (format ${exchange.format})`);
}

function exchangeOf(
  { role, content, images = [] }: PlainMessage,
  rounds: ToolRound[],
  answer: string,
): Exchange {
  const attached = images.map(({ type }) => `[A file of the type ${type} was attached.]`);
  const spoken = (text: string): string => (startsWithThinking(text) ? withoutThinking(text).trim() : text);
  return {
    format: FORMAT,
    id: randomUUID(),
    role,
    prompt: [content, ...attached].filter(Boolean).join("\n"),
    rounds: rounds.map(({ content, calls }) => ({ content: spoken(content), calls: calls.map(storedCall) })),
    // Providers refuse a message with no text.
    answer: spoken(answer).trim() === "" ? "[No answer.]" : spoken(answer),
  };
}

function storedCall(call: ToolRound["calls"][number]): ToolRound["calls"][number] {
  const { id, name, arguments: given, result, isError } = call;
  return {
    id,
    name,
    arguments: typeof given === "string" ? given : stringifyJson((given ?? {}) as Value),
    result,
    isError,
  };
}

/** An exchange is sent without its tool rounds if only then it fits, or if this chat offers no tools. */
function newestThatFit(exchanges: Exchange[], limit: number, hasTools: boolean): Exchange[] {
  const fitting: Exchange[] = [];
  let left = limit;
  for (const whole of exchanges.toReversed()) {
    const exchange =
      hasTools && tokensOf(whole) <= left ? whole : withinLimit({ ...whole, rounds: [] }, limit);
    left -= tokensOf(exchange);
    if (left < 0) break;
    fitting.push(exchange);
  }
  return fitting.reverse();
}

/** One pasted log must not push out the whole conversation, so an exchange that could never fit is sent in part. */
function withinLimit(exchange: Exchange, limit: number): Exchange {
  if (tokensOf(exchange) <= limit) return exchange;
  // A character has at most three bytes, so each text takes under a quarter of the limit.
  const most = Math.floor((limit * BYTES_PER_TOKEN) / 12);
  return { ...exchange, prompt: shortened(exchange.prompt, most), answer: shortened(exchange.answer, most) };
}

function tokensOf({ prompt, rounds, answer }: Exchange): number {
  const inRounds = rounds.flatMap(({ content, calls }) => [
    content,
    ...calls.map((call) => `${call.name}${call.arguments}${call.result}`),
  ]);
  return [prompt, ...inRounds, answer].reduce(
    (sum, text) => sum + TOKENS_PER_MESSAGE + Math.ceil(Buffer.byteLength(text) / BYTES_PER_TOKEN),
    0,
  );
}

function messagesOf({ role, prompt, rounds, answer }: Exchange): Message[] {
  const usage = { inputTokens: 0, outputTokens: 0, cachedTokens: 0 };
  const inRounds = rounds.flatMap(({ content, calls }): Message[] => {
    const results = calls.map(({ result, isError, ...call }) => ({
      role: "tool" as const,
      call,
      content: result,
      isError,
    }));
    const toolCalls = results.map(({ call }) => call);
    return [{ role: "turn", turn: { content, toolCalls, usage, finish: "tool_calls" } }, ...results];
  });
  return [{ role, content: prompt }, ...inRounds, { role: "assistant", content: answer }];
}
