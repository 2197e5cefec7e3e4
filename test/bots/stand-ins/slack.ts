// Slack's Web API and Socket Mode on loopback, written from their documentation.
import { randomUUID } from "node:crypto";
import { WebSocketServer } from "ws";
import { standIn } from "../../support/http.ts";

const BOT_TOKEN = "xoxb-1111-stand-in-bot-token";
const APP_TOKEN = "xapp-1-A1-stand-in-app-token";
// Slack waits three seconds for an acknowledgement, and then minutes.
const REPEAT_MS = 250;

const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shown = (text) => text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
const refusal = (error) => ({ ok: false, error });

/** `replies` holds what a reader sees, and `pings` the groups that were notified. `address` is the one that it gives out. */
export async function slackStandIn(t, { tls, address = "127.0.0.1" } = {}) {
  const [replies, pings] = [[], []];
  const tickets = new Set();
  const unacknowledged = new Map();
  const failures = [];
  const sockets = new WebSocketServer({ noServer: true });
  let count = 0;

  const nextTs = () => `1700000000.${String(++count).padStart(6, "0")}`;
  const push = (envelope) => {
    const socket = [...sockets.clients].findLast((each) => each.readyState === each.OPEN && !each.isRetired);
    socket?.send(JSON.stringify(envelope));
    if (socket) envelope.retry_attempt++;
  };
  const emit = (event) => {
    const payload = { type: "event_callback", event_id: `Ev${++count}`, event };
    const envelope = { type: "events_api", envelope_id: randomUUID(), payload, retry_attempt: 0 };
    unacknowledged.set(envelope.envelope_id, envelope);
    push(envelope);
    return event;
  };

  const methods = {
    "auth.test": () => ({ ok: true, user_id: "UBOT", bot_id: "BBOT" }),
    "apps.connections.open"() {
      const path = `/link/?ticket=${randomUUID()}`;
      tickets.add(path);
      return { ok: true, url: url.replace("http", "ws") + path };
    },
    "chat.postMessage"({ channel, text, thread_ts, link_names, parse }) {
      if (!channel) return refusal("channel_not_found");
      if (!text) return refusal("no_text");
      if (text.length > 40_000) return refusal("msg_too_long");
      const linksNames = parse === "full" || ["true", "1"].includes(link_names);
      pings.push(...(text.match(linksNames ? /<![^>]+>|@\w+/g : /<![^>]+>/g) ?? []));
      replies.push({ chatId: channel, text: shown(text), ...(thread_ts && { threadId: thread_ts }) });
      // A bot hears its own messages.
      const { ts } = emit({
        type: "message",
        channel,
        text,
        thread_ts,
        ts: nextTs(),
        user: "UBOT",
        bot_id: "BBOT",
      });
      return { ok: true, channel, ts };
    },
  };
  const handle = (request, response) => {
    const method = request.url.replace("/api/", "");
    if (failures[0]?.method === method)
      return response.writeHead(failures.shift().status, { "retry-after": "1" }).end();
    if (!methods[method]) return refusal("unknown_method");
    const token = request.headers.authorization?.replace("Bearer ", "");
    if (token !== (method === "apps.connections.open" ? APP_TOKEN : BOT_TOKEN))
      return refusal([APP_TOKEN, BOT_TOKEN].includes(token) ? "not_allowed_token_type" : "invalid_auth");
    return methods[method](Object.fromEntries(new URLSearchParams(request.text)));
  };
  const { server, port, requests } = await standIn(t, handle, tls);
  const url = `${tls ? "https" : "http"}://${address}:${port}`;

  server.on("upgrade", (request, raw, head) => {
    if (!tickets.delete(request.url)) return void raw.end("HTTP/1.1 401 Unauthorized\r\n\r\n");
    sockets.handleUpgrade(request, raw, head, (socket) => {
      socket.clientPort = raw.remotePort;
      socket.on("error", () => {});
      socket.on("message", (data) => unacknowledged.delete(JSON.parse(data).envelope_id));
      socket.send(JSON.stringify({ type: "hello", num_connections: sockets.clients.size }));
      unacknowledged.forEach(push);
    });
  });
  const repeats = setInterval(() => unacknowledged.forEach(push), REPEAT_MS);
  const drop = () => {
    for (const socket of sockets.clients) socket.terminate();
  };
  t.after(() => {
    clearInterval(repeats);
    drop();
  });

  return {
    env: {
      KDEPS_SLACK_URL: url,
      KDEPS_BOT_CONNECTIONS_SLACK_BOT_TOKEN: BOT_TOKEN,
      KDEPS_BOT_CONNECTIONS_SLACK_APP_TOKEN: APP_TOKEN,
    },
    replies,
    pings,
    port,
    requests,
    unacknowledged,
    sockets: sockets.clients,
    emit,
    drop,
    /** Other members go into the event as they are. Gives the event. */
    say: ({ chatId = "C1", userId = "U1", text = "", threadId, markup = escaped(text), ...rest }) =>
      emit({
        type: "message",
        channel: chatId,
        user: userId,
        text: markup,
        ts: nextTs(),
        thread_ts: threadId,
        ...rest,
      }),
    /** Has the next call of a method fail with an HTTP status. */
    failNext: (method, status) => failures.push({ method, status }),
    /** What Slack does every few hours. */
    askToReconnect() {
      for (const socket of sockets.clients) {
        socket.isRetired = true;
        socket.send(JSON.stringify({ type: "disconnect", reason: "refresh_requested" }));
      }
    },
  };
}
