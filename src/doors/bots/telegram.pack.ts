// Telegram: long-polls the Bot API for messages, and answers with `sendMessage`.

import type { Update } from "grammy/types";
import { Api, GrammyError, HttpError } from "grammy/web";
import { HttpClient } from "../../net/http/http.pack.ts";
import { describeError, UserError } from "../../platform/errors.ts";
import { apiRoot, fetchThrough } from "./api-requests.ts";
import type { ChatMessage, ChatPlatform, PlatformSetting } from "./platform.ts";
import { type Failure, pause, Reception, sendPatiently } from "./recovery.ts";

const DEFAULT_POLL_SECONDS = 30;
/** How much longer than a poll a request may take before its connection counts as dead. */
const GRACE_SECONDS = 15;
const DOOR_FULL_MS = 500;
const LAST_CONFIRMATION_MS = 2000;

/** grammY declares its signals with a polyfill's type, though it takes the standard ones. */
const forGrammy = (signal: AbortSignal) => signal as Parameters<Api["getMe"]>[0];

export const platform: ChatPlatform = {
  longestText: 4096,
  async connect(setting) {
    const { host } = setting;
    const token = setting.secret("botToken").trim();
    const pollSeconds = Math.ceil(setting.options.pollIntervalSeconds || DEFAULT_POLL_SECONDS);
    // This client has no tracer, since a span would record the URL and with it the token.
    const http = new HttpClient(host.environment);
    const api = new Api(token, {
      apiRoot: apiRoot(host, "KDEPS_TELEGRAM_URL", "https://api.telegram.org"),
      timeoutSeconds: pollSeconds + GRACE_SECONDS,
      fetch: fetchThrough(http),
    });
    const explain = (error: unknown): Failure => {
      const failure = failureOf(error);
      return { ...failure, advice: failure.advice && host.secrets.redact(failure.advice) };
    };
    const reception = new Reception("Telegram", host.log);
    const [receiving, open] = [new AbortController(), new AbortController()];
    const polling = poll({ api, setting, pollSeconds, reception, explain, signal: receiving.signal });
    return {
      get problem() {
        return reception.problem;
      },
      send({ chatId, threadId }, text, deadline) {
        const signal = AbortSignal.any([deadline, open.signal]);
        const topic = threadId ? { message_thread_id: Number(threadId) } : {};
        const send = () => api.sendMessage(chatId, text, topic, forGrammy(signal));
        return sendPatiently("Telegram", send, explain, signal);
      },
      stopReceiving: () => receiving.abort(),
      async close() {
        receiving.abort();
        open.abort();
        await polling;
        await http.close();
      },
    };
  },
};

interface Polling {
  api: Api;
  setting: PlatformSetting;
  pollSeconds: number;
  reception: Reception;
  explain(error: unknown): Failure;
  signal: AbortSignal;
}

/** Telegram keeps an update until a request names a later `offset`, so ours only passes what the door has taken. */
async function poll({ api, setting, pollSeconds, reception, explain, signal }: Polling): Promise<void> {
  let offset: number | undefined;
  while (!signal.aborted) {
    try {
      // Until the connection is known to work, ask for an answer at once.
      const timeout = reception.problem ? 0 : pollSeconds;
      const updates = await api.getUpdates(
        { offset, timeout, allowed_updates: ["message"] },
        forGrammy(signal),
      );
      reception.works();
      // Telegram has the offset. It must not be sent for ever: after a quiet week, updates get new, random numbers.
      offset = undefined;
      for (const update of updates) {
        const message = messageIn(update);
        if (signal.aborted || (message && !setting.receive(message))) {
          await pause(DOOR_FULL_MS, signal);
          break;
        }
        offset = update.update_id + 1;
      }
    } catch (error) {
      await reception.failed(explain(error), signal);
    }
  }
  if (offset === undefined) return;
  // Without this, the next start could be given the last messages again.
  await api
    .getUpdates({ offset, limit: 1, timeout: 0 }, forGrammy(AbortSignal.timeout(LAST_CONFIRMATION_MS)))
    .catch(() =>
      setting.host.log.warn("Cannot tell Telegram which messages arrived, so it may repeat the last ones"),
    );
}

function messageIn({ message }: Update): ChatMessage | undefined {
  // A message with `sender_chat` was posted in the name of a channel or a group, and its `from` is a placeholder.
  if (!message?.text || !message.from || message.from.is_bot || message.sender_chat) return undefined;
  return {
    id: `${message.chat.id}:${message.message_id}`,
    text: message.text,
    chatId: String(message.chat.id),
    userId: String(message.from.id),
    userName: message.from.username,
    // A plain reply in a group has a thread's number too, but `sendMessage` takes only a topic's.
    threadId: message.is_topic_message ? String(message.message_thread_id) : undefined,
  };
}

function failureOf(error: unknown): Failure {
  if (!(error instanceof GrammyError)) {
    const cause = error instanceof HttpError ? error.error : error;
    // Other errors may quote a proxy's error page, and that may quote the URL.
    const advice =
      cause instanceof UserError ? describeError(cause) : "No answer of the Bot API came in time.";
    return { problem: "it cannot be reached", advice };
  }
  const { error_code: status, description, parameters } = error;
  if (status === 429)
    return { problem: "it asks for fewer requests", waitMs: (parameters.retry_after ?? 1) * 1000 };
  if (status >= 500) return { problem: `it failed with status ${status}` };
  const refusal = (problem: string, advice: string): Failure => ({ problem, advice, isRefusal: true });
  // A token of the wrong shape gets 404.
  if (status === 401 || status === 404)
    return refusal("it refuses the bot token", "Set botToken to the token that @BotFather gave you.");
  if (status === 409 && /webhook/i.test(description))
    return refusal(
      "the bot has a webhook",
      "Remove it with the Bot API's deleteWebhook, or use another bot.",
    );
  if (status === 409)
    return refusal(
      "another program is polling with this bot token",
      "Stop it, or give each program its own bot.",
    );
  return refusal(`it refuses the request${status ? ` with status ${status}` : ""}`, description);
}
