// Telegram's Bot API on loopback, as its documentation describes `getUpdates` and `sendMessage`.
import { standIn } from "../../support/http.ts";

const TOKEN = "123456789:AAHstandInTokenOfTheTelegramBot_0123";

/**
 * `say` writes to the bot, `replies` has what it sent, and `drop` cuts its connections. `pending` holds the updates that
 * the bot has not confirmed. `failNext(method, status)` fails one call, and `hasWebhook` may be set.
 */
export async function telegramStandIn(t) {
  const chats = new Set();
  const failures = [];
  let lastId = 1000;
  let limitedUntil = 0;
  /** The one long poll that may be open. */
  let poll = null;

  const answer = (response, status, body) =>
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  const succeed = (response, result) => answer(response, 200, { ok: true, result });
  const refuse = (response, status, description, parameters) =>
    answer(response, status, { ok: false, error_code: status, description, parameters });
  const refuseForNow = (response) =>
    refuse(response, 429, "Too Many Requests: retry after 1", { retry_after: 1 });

  const methods = {
    getUpdates({ offset = 0, limit = 100, timeout = 0 }, response) {
      if (telegram.hasWebhook)
        return refuse(response, 409, "Conflict: can't use getUpdates method while webhook is active");
      if (poll) refuse(poll.take(), 409, "Conflict: terminated by other getUpdates request");
      telegram.pending = telegram.pending.filter(({ update_id }) => update_id >= offset);
      if (telegram.pending.length > 0 || timeout === 0)
        return succeed(response, telegram.pending.slice(0, limit));
      const timer = setTimeout(() => succeed(take(), []), timeout * 1000);
      const take = () => {
        clearTimeout(timer);
        if (poll?.take === take) poll = null;
        return response;
      };
      poll = { take };
      return response.on("close", take);
    },
    sendMessage({ chat_id, text = "", message_thread_id, parse_mode }, response) {
      if (!chats.has(String(chat_id))) return refuse(response, 400, "Bad Request: chat not found");
      if (text.trim() === "") return refuse(response, 400, "Bad Request: message text is empty");
      if (text.length > 4096) return refuse(response, 400, "Bad Request: message is too long");
      telegram.replies.push({
        chatId: String(chat_id),
        text,
        ...(message_thread_id && { threadId: String(message_thread_id) }),
        ...(parse_mode && { markup: parse_mode }),
      });
      return succeed(response, { message_id: ++lastId, chat: { id: Number(chat_id) }, text });
    },
  };

  const { server, url, requests } = await standIn(t, (request, response) => {
    const [, token, method] = /^\/bot(\d+:[\w-]+)\/(\w+)$/.exec(request.url) ?? [];
    if (!Object.hasOwn(methods, method)) return refuse(response, 404, "Not Found");
    if (token !== TOKEN) return refuse(response, 401, "Unauthorized");
    if (Date.now() < limitedUntil) {
      telegram.impatientCalls++;
      return refuseForNow(response);
    }
    if (failures[0]?.method !== method) return methods[method](request.json ?? {}, response);
    const { status } = failures.shift();
    // As a proxy's error page might, this one quotes the URL.
    if (status !== 429) return response.writeHead(status).end(`${request.url} failed`);
    limitedUntil = Date.now() + 990;
    return refuseForNow(response);
  });

  const telegram = {
    env: { KDEPS_BOT_CONNECTIONS_TELEGRAM_BOT_TOKEN: TOKEN, KDEPS_TELEGRAM_URL: url },
    requests,
    replies: [],
    pending: [],
    hasWebhook: false,
    /** Calls that came before a 429's wait was over. */
    impatientCalls: 0,
    get isPolled() {
      return poll !== null;
    },
    /** Other members, such as `photo`, go into the message as they are. */
    say({ chatId = "42", userId = "7", userName, threadId, isBot = false, ...members }) {
      chats.add(String(chatId));
      const message = {
        message_id: ++lastId,
        date: Math.floor(Date.now() / 1000),
        chat: { id: Number(chatId), type: Number(chatId) < 0 ? "supergroup" : "private" },
        from: { id: Number(userId), is_bot: isBot, first_name: "Ada", username: userName },
        ...(threadId && { is_topic_message: true, message_thread_id: Number(threadId) }),
        ...members,
      };
      telegram.pending.push({ update_id: lastId, message });
      if (poll) succeed(poll.take(), telegram.pending);
    },
    drop() {
      poll?.take();
      server.closeAllConnections();
    },
    failNext: (method, status) => failures.push({ method, status }),
  };
  return telegram;
}
