// Lets an action ask a model.

import type { ActionContext } from "../../engine/action.ts";
import { boolean } from "../../language/fields.ts";
import type { ModelContext } from "../../models/context.ts";
import type { Conversation, Emit, Endpoint, Turn } from "../../models/conversation.ts";
import { takeTurn } from "../../models/turn.ts";
import { httpOf } from "../http/client.ts";
import { reasonGiven } from "../http/service.ts";
import { outputLimit, setting } from "../settings.ts";
import { withChatSpan } from "./model-spans.ts";

/** Gives the model's next turn. `onEvent` gets its pieces as they come, and holds the provider back while it waits. */
export function askModel(
  conversation: Conversation,
  endpoint: Endpoint,
  context: ActionContext,
  onEvent?: Emit,
): Promise<Turn> {
  const { tracer } = context.host;
  const ask = (): Promise<Turn> => takeTurn(conversation, endpoint, modelContextOf(context), onEvent);
  return tracer ? withChatSpan(tracer, conversation, endpoint, ask) : ask();
}

export function modelContextOf(context: ActionContext): ModelContext {
  const { host, signal, timeoutMs } = context;
  return {
    host,
    signal,
    timeoutMs,
    reasonGiven,
    withDeadline: (work) => context.withDeadline(work),
    send: (request) =>
      httpOf(host).send({ ...request, limit: outputLimit(host, "KDEPS_CHAT_MAX_OUTPUT_BYTES") }),
    isOffline: () =>
      Boolean(host.settings.agentSettings?.offlineMode || setting(host, "KDEPS_OFFLINE_MODE", boolean())),
  };
}
