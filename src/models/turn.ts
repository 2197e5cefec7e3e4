// Asks a provider for one turn and folds its events into that turn. It asks again when the model refuses a setting
// that can be changed, or reports within its stream that it is busy.
import { setTimeout } from "node:timers/promises";
import { isMap } from "../language/values/values.ts";
import { messageOf } from "../platform/errors.ts";
import { ReplyCache } from "../platform/sharing/reply-cache.ts";
import { fitToBackend, warnOnce } from "./abilities.ts";
import type { Protocol } from "./backends.ts";
import type { ModelContext } from "./context.ts";
import type {
  Conversation,
  Emit,
  Endpoint,
  Message,
  Question,
  Quirks,
  Turn,
  TurnEvent,
} from "./conversation.ts";
import { protocolOf, providerOf } from "./protocol-choice.ts";
import { remedyFor, withQuirks } from "./refusals.ts";

const STREAM_ATTEMPTS = 3;
const FIRST_PAUSE_MS = 500;

/**
 * Gives the model's next turn. One that was cut off or refused has no tool calls, since their arguments may be
 * incomplete. Once text has reached `onEvent`, no failure is tried again.
 */
export async function takeTurn(
  conversation: Conversation,
  endpoint: Endpoint,
  context: ModelContext,
  onEvent?: Emit,
): Promise<Turn> {
  const { host } = context;
  const known = host.shared("quirks of models", () => new ReplyCache<Quirks>());
  // What a model refuses depends on these too: many take a temperature only without reasoning, for example.
  const { reasoning, json, tools, api } = conversation;
  const key = JSON.stringify([endpoint.baseUrl, endpoint.model, reasoning, json, tools.length > 0, api]);
  let quirks = known.get(key, Date.now()) ?? {};
  let lasting = quirks;
  let hasSpoken = false;
  let readerFailure: { error: unknown } | undefined;

  const pass: Emit = async (event) => {
    hasSpoken ||= event.type === "text";
    try {
      await onEvent?.(event);
    } catch (error) {
      readerFailure = { error };
      throw error;
    }
  };

  for (let busyAttempts = 0; ; ) {
    const isLive = onEvent !== undefined;
    const question = withQuirks({
      ...conversation,
      streaming: conversation.streaming || isLive,
      isLive,
      quirks,
    });
    const protocol = protocolOf(question, endpoint);
    try {
      const turn = await askOnce(question, protocol, endpoint, context, onEvent && pass);
      known.set(key, lasting, key.length, Number.POSITIVE_INFINITY);
      return turn;
    } catch (error) {
      if (readerFailure) throw readerFailure.error;
      if (hasSpoken || context.signal.aborted) throw error;
      if ((error as { isBusy?: boolean }).isBusy && ++busyAttempts < STREAM_ATTEMPTS) {
        const pause = FIRST_PAUSE_MS * 2 ** (busyAttempts - 1);
        host.log.debug(`${messageOf(error)}; trying again in ${pause}ms`);
        await context.withDeadline((signal) => setTimeout(pause, undefined, { signal }));
        continue;
      }
      const remedy = remedyFor(error, question, protocol);
      if (!remedy) throw error;
      if (remedy.warning) warnOnce(host, `The model "${endpoint.model}" ${remedy.warning}`);
      quirks = { ...quirks, ...remedy.quirks };
      if (!remedy.isForThisRequest) lasting = { ...lasting, ...remedy.quirks };
    }
  }
}

async function askOnce(
  question: Question,
  protocol: Protocol,
  endpoint: Endpoint,
  context: ModelContext,
  onEvent: Emit | undefined,
): Promise<Turn> {
  const maker = `${protocol} ${endpoint.backend} ${endpoint.model}`;
  const fitted = fitToBackend(question, protocol, endpoint, context.host);
  const messages = readableBy(maker, fitted.messages, endpoint);
  const usage = { inputTokens: 0, outputTokens: 0, cachedTokens: 0 };
  const turn: Turn = { content: "", toolCalls: [], usage, finish: "stop" };
  await providerOf(protocol, endpoint)({ ...fitted, messages }, endpoint, context, (event) => {
    if ("text" in event && event.text === "") return;
    fold(turn, event, maker);
    return onEvent?.(event);
  });
  return turn;
}

function fold(turn: Turn, event: TurnEvent, maker: string): void {
  if (event.type === "text") turn.content += event.text;
  else if (event.type === "toolCall") turn.toolCalls.push(event.call);
  else if (event.type === "usage") turn.usage = event.usage;
  else if (event.type === "finish") {
    const { finish, native, shownCalls, extra } = event;
    const isWhole = finish !== "length" && finish !== "refusal";
    if (!isWhole) turn.toolCalls = [];
    // Some servers say "stop" after tool calls, and others "tool_calls" with none.
    turn.finish = !isWhole ? finish : turn.toolCalls.length > 0 ? "tool_calls" : "stop";
    if (extra) turn.extra = extra;
    if (isWhole && shownCalls) turn.shownCalls = shownCalls;
    if (isWhole && native !== undefined) turn.native = { maker, message: native };
  }
}

/**
 * Leaves a turn its native form only if this very model made it. The calls of any other turn get ids that this
 * provider takes, and the results that follow it get the same ids, in order.
 */
function readableBy(maker: string, messages: readonly Message[], { backend }: Endpoint): Message[] {
  const validId = backend === "mistral" ? /^[a-z\d]{9}$/i : /^[\w-]{1,40}$/;
  const used = new Set<string>();
  let unanswered: string[] = [];
  const freeId = (id: string): string => {
    let free = id;
    for (let count = used.size; !validId.test(free) || used.has(free); count++)
      free = `call${String(count).padStart(5, "0")}`;
    used.add(free);
    return free;
  };
  return messages.map((message) => {
    if (message.role === "tool")
      return { ...message, call: { ...message.call, id: unanswered.shift() ?? message.call.id } };
    if (message.role !== "turn") return message;
    const made = message.turn.native as Parameters<typeof isMap>[0];
    const native = isMap(made) && made.maker === maker ? made.message : undefined;
    const toolCalls = message.turn.toolCalls.map((call) =>
      native ? call : { ...call, id: freeId(call.id) },
    );
    unanswered = toolCalls.map(({ id }) => id);
    return { role: "turn", turn: { ...message.turn, toolCalls, native } };
  });
}
