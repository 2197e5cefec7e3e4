// Asks a model for its next turn. A sampling setting that the model refuses is dropped, and an answer that is empty
// because it was cut off or declined becomes an error.
import type { ActionContext } from "../../engine/action.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { ReplyCache } from "../../platform/sharing/reply-cache.ts";
import { providerOf } from "./backends.ts";
import type { Conversation, Emit, Endpoint, Finish, Sampling, Turn } from "./conversation.ts";

/** How providers name each key in a refusal. Of `top_p` and `temperature` together, the first goes. */
const NAMES: [keyof Sampling, RegExp][] = [
  ["topP", /\btop_p\b/],
  ["topK", /\btop_k\b/],
  ["temperature", /\btemperature\b/],
  ["frequencyPenalty", /\bfrequency_penalty\b/],
  ["presencePenalty", /\bpresence_penalty\b/],
  ["seed", /\bseed\b/],
  ["stopWords", /['"`]stop['"`]/],
];
// A value that is out of range is the author's to mend, and stays an error.
const NOT_TAKEN = /unsupported|not support|deprecated|cannot both|unknown name|not permitted/i;

const FINISHES: Record<string, Finish> = {
  length: "length",
  max_tokens: "length",
  refusal: "refusal",
  content_filter: "refusal",
};

/** Newer models refuse sampling keys that older ones took. Such a key is left out from then on, with a warning. */
export async function askModel(
  conversation: Conversation,
  endpoint: Endpoint,
  context: ActionContext,
  onEvent?: Emit,
): Promise<Turn> {
  const { host } = context;
  const refused = host.shared("refused sampling keys", () => new ReplyCache<Sampling>());
  const model = `${endpoint.baseUrl} ${endpoint.model}`;
  const sampling = { ...conversation.sampling, ...refused.get(model, Date.now()) };
  try {
    const { stopReason, ...turn } = await providerOf(endpoint)(
      { ...conversation, sampling },
      endpoint,
      context,
    );
    const finish = FINISHES[stopReason ?? ""] ?? (turn.toolCalls.length > 0 ? "tool_calls" : "stop");
    if (turn.content) await onEvent?.({ type: "text", text: turn.content });
    const usage = { inputTokens: 0, outputTokens: 0, cachedTokens: 0 };
    return withSomethingSaid(
      { ...turn, usage, finish, toolCalls: finish === "length" ? [] : turn.toolCalls },
      endpoint,
      stopReason,
    );
  } catch (error) {
    const reason = messageOf(error);
    const isRefusal = (error as { status?: number }).status === 400 && NOT_TAKEN.test(reason);
    const key =
      isRefusal && NAMES.find(([each, name]) => sampling[each] !== undefined && name.test(reason))?.[0];
    if (!key) throw error;
    host.log.warn(`The model "${endpoint.model}" does not take ${key}, so it is left out`);
    const leftOut = { ...refused.get(model, Date.now()), [key]: undefined };
    refused.set(model, leftOut, model.length, Number.POSITIVE_INFINITY);
    return askModel({ ...conversation, sampling: { ...sampling, ...leftOut } }, endpoint, context, onEvent);
  }
}

function withSomethingSaid(turn: Turn, { model }: Endpoint, stopReason?: string | null): Turn {
  const { content, toolCalls } = turn;
  if (content !== "" || toolCalls.length > 0) return turn;
  if (stopReason === "length" || stopReason === "max_tokens") {
    throw new UserError(`The model "${model}" ran out of tokens before it began its answer`, {
      hint: "Raise maxTokens: a model's thinking counts too.",
    });
  }
  if (stopReason === "refusal" || stopReason === "content_filter")
    throw new UserError(`The model "${model}" declined to answer (${stopReason})`);
  return turn;
}
